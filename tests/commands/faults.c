/* A library to preload, which counts the steps that write under $FAULT_ROOT, in all processes together, and lets step
   number $FAULT_AT go wrong. $FAULT is `kill` or `interrupt`, which signal the process group, or `full`, after which
   nothing more can be written. The file $FAULT_LOG gets a byte for each step. */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

/* There are many writes to these, all alike. */
static int is_routine(const char *path) {
    return !getenv("FAULT_ALL") && (strstr(path, "/objects/") || strstr(path, "/logs/") || strstr(path, "/3c-port/cache") ||
                                    strstr(path, "/3c-port/.") || strstr(path, "/3c-port/journal/."));
}

/* Whether the disk is full. */
static int step(const char *name, int takes_room) {
    char path[2 * PATH_MAX] = "";
    const char *root = getenv("FAULT_ROOT"), *fault = getenv("FAULT");
    if (!root || (name[0] != '/' && !getcwd(path, PATH_MAX))) return 0;
    strncat(strcat(path, *path ? "/" : ""), name, PATH_MAX - 2);
    if (strncmp(path, root, strlen(root))) return 0;

    int is_full = !strcmp(fault, "full"), counts = !is_routine(path) && (takes_room || !is_full);
    int log = syscall(SYS_openat, AT_FDCWD, getenv("FAULT_LOG"), O_WRONLY | O_APPEND);
    if (counts) syscall(SYS_write, log, ".", 1);
    long number = lseek(log, 0, counts ? SEEK_CUR : SEEK_END), at = atol(getenv("FAULT_AT"));
    close(log);
    if (counts && number == at && !is_full) kill(0, strcmp(fault, "kill") ? SIGINT : SIGKILL);
    if (!(is_full && takes_room && number >= at)) return 0;
    errno = ENOSPC;
    return 1;
}

static int step_in(int file) {
    char link[32], path[PATH_MAX] = "";
    snprintf(link, sizeof link, "/proc/self/fd/%d", file);
    return readlink(link, path, sizeof path - 1) > 0 && *path == '/' && step(path, 1);
}

#define OPEN(name)                                                                           \
    int name(const char *path, int flags, ...) {                                             \
        va_list rest;                                                                        \
        va_start(rest, flags);                                                               \
        int mode = va_arg(rest, int);                                                        \
        va_end(rest);                                                                        \
        return flags & O_CREAT && step(path, 1) ? -1 : REAL(name)(path, flags, mode);        \
    }
OPEN(open)
OPEN(open64)

ssize_t write(int file, const void *bytes, size_t size) { return step_in(file) ? -1 : REAL(write)(file, bytes, size); }
int fdatasync(int file) { return step_in(file) ? -1 : REAL(fdatasync)(file); }
int mkdir(const char *path, mode_t mode) { return access(path, F_OK) && step(path, 1) ? -1 : REAL(mkdir)(path, mode); }
int rename(const char *from, const char *to) { return step(to, 0) ? -1 : REAL(rename)(from, to); }
int unlink(const char *path) { return !access(path, F_OK) && step(path, 0) ? -1 : REAL(unlink)(path); }
