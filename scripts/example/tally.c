#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tally.h"

static struct entry *find(const struct tally *tally, const char *word)
{
    struct entry *entry = tally->entries;

    while (entry && strcmp(entry->word, word) != 0)
        entry = entry->next;
    return entry;
}

void tally_add(struct tally *tally, const char *word)
{
    struct entry *entry = find(tally, word);

    if (!entry) {
        entry = calloc(1, sizeof *entry);
        if (!entry)
            abort();
        entry->word = word;
        entry->next = tally->entries;
        tally->entries = entry;
        tally->length++;
    }
    entry->seen++;
}

void tally_print(const struct tally *tally)
{
    for (const struct entry *entry = tally->entries; entry; entry = entry->next)
        printf("%s %d\n", entry->word, entry->seen);
}

static int largest(const int *values, int length)
{
    int most = 0;

    for (int i = 0; i < length; i++)
        most = values[i] > most ? values[i] : most;
    return most;
}

int tally_most(const struct tally *tally)
{
    int length = tally->length, i = 0;
    int *counts = malloc(length * sizeof *counts);

    if (!counts)
        return 0;
    for (const struct entry *entry = tally->entries; entry; entry = entry->next)
        counts[i++] = entry->seen;
    i = largest(counts, length);
    free(counts);
    return i;
}

void tally_clear(struct tally *tally)
{
    while (tally->entries) {
        struct entry *first = tally->entries;

        tally->entries = first->next;
        free(first);
    }
    tally->length = 0;
}
