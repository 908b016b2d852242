/* What the tours share. Each takes a library to the edges of its buffers, which are on the heap with no byte to spare. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define REQUIRE(condition) ((condition) ? (void)0 : fail(#condition, __LINE__))

static void fail(const char *condition, int line)
{
    fprintf(stderr, "line %d failed: %s\n", line, condition);
    exit(1);
}

static char *copy_of(const char *bytes, size_t size)
{
    char *copy = malloc(size);

    memcpy(copy, bytes, size);
    return copy;
}

/* The same numbers on every run, each below `limit`. */
static unsigned random_below(unsigned limit)
{
    static unsigned state = 1;

    state = state * 1103515245u + 12345u;
    return (state >> 8) % limit;
}

enum texture { PROSE, NOISE, RUNS, PERIODIC, TEXTURES };

static char *sample(enum texture texture, size_t size)
{
    char *bytes = malloc(size);
    size_t i;

    for (i = 0; i < size; i++) {
        if (texture == PROSE)
            bytes[i] = i >= 50 && random_below(8) ? bytes[i - 50] : 'a' + random_below(26);
        else if (texture == RUNS)
            bytes[i] = i > 0 && random_below(200) ? bytes[i - 1] : random_below(256);
        else
            bytes[i] = texture == NOISE ? random_below(256) : 'a' + i % 7;
    }
    return bytes;
}
