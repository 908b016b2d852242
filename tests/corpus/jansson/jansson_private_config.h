/* The rest of what Jansson's `configure` would find. */
#define HAVE_STDINT_H 1
#define HAVE_UNISTD_H 1

/* Otherwise the hash function reads past the end of a key on purpose. */
#define NO_MASKING_TRICK 1
