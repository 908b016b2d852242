/* Counts the words on its command line. */
#include <stdio.h>

#include "tally.h"

static void report(const char *label, int value)
{
    char line[32];

    sprintf(line, "%s: %d", label, value);
    puts(line);
}

int main(int argc, char **argv)
{
    struct tally tally = {0};

    for (int i = 1; i < argc; i++)
        tally_add(&tally, argv[i]);
    tally_print(&tally);
    report("most", tally_most(&tally));
    tally_clear(&tally);
    return 0;
}
