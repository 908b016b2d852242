/* Calls a program's `main` once for each line of the file `runs`, in a child process, with the line's words for
   arguments. That is much quicker than starting AddressSanitizer each time. Link with -Wl,--wrap=main. */
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

int __real_main(int argc, char **argv);

const char *__asan_default_options(void) {
    return "symbolize=0:detect_leaks=0:detect_stack_use_after_return=0:redzone=256:malloc_context_size=0:"
           "print_legend=0:print_summary=0:handle_sigill=0:stack_trace_format='frame %p'";
}

/* A failed check traps, and a core dump would be slow. */
static void leave(int signal) { _exit(128 + signal); }

static int run(char *line) {
    struct rlimit seconds = {5, 5};
    char *argv[8] = {"program"};
    int argc = 1;

    setrlimit(RLIMIT_CPU, &seconds);
    signal(SIGILL, leave);
    signal(SIGTRAP, leave);
    for (char *word = strtok(line, " \n"); word && argc < 7; word = strtok(NULL, " \n"))
        argv[argc++] = word;
    int status = __real_main(argc, argv);
    fflush(stdout);
    return status;
}

int __wrap_main(void) {
    FILE *runs = fopen("runs", "r");
    char line[256];

    dup2(STDOUT_FILENO, STDERR_FILENO);
    while (runs && fgets(line, sizeof line, runs)) {
        int status;
        pid_t child = fork();
        if (child == 0)
            _exit(run(line));
        if (child < 0 || waitpid(child, &status, 0) < 0)
            return 1;
        printf("\nend of run: %d\n", status);
        fflush(stdout);
    }
    return !runs;
}
