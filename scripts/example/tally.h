#ifndef TALLY_H
#define TALLY_H

struct entry {
    const char *word;
    int seen;
    struct entry *next;
};

struct tally {
    void *entries;
    int length;
};

void tally_add(struct tally *tally, const char *word);
void tally_print(const struct tally *tally);
int tally_most(const struct tally *tally);
void tally_clear(struct tally *tally);

#endif
