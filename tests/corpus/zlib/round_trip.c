/* Compresses and restores generated data through each of zlib's three interfaces. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "zlib.h"

#define SIZE 300000
#define CHUNK 1000

static unsigned char original[SIZE], packed[2 * SIZE], restored[SIZE];

static void require(int holds, const char *what)
{
    if (!holds) {
        fprintf(stderr, "failed: %s\n", what);
        exit(1);
    }
}

static void require_restored(const char *what)
{
    require(memcmp(original, restored, SIZE) == 0, what);
    memset(restored, 0, SIZE);
}

static void in_one_call(int level)
{
    uLongf packed_size = sizeof packed, restored_size = SIZE;

    require(compress2(packed, &packed_size, original, SIZE, level) == Z_OK, "compress2");
    require(level == 0 || packed_size < SIZE / 2, "the data shrinks");
    require(uncompress(restored, &restored_size, packed, packed_size) == Z_OK, "uncompress");
    require_restored("one call");
}

static void in_chunks(void)
{
    z_stream stream = {0};
    int status;

    require(deflateInit(&stream, 6) == Z_OK, "deflateInit");
    stream.next_in = original;
    stream.avail_in = SIZE;
    stream.next_out = packed;
    do {
        stream.avail_out = CHUNK;
        status = deflate(&stream, Z_FINISH);
    } while (status == Z_OK);
    require(status == Z_STREAM_END && deflateEnd(&stream) == Z_OK, "deflate");

    stream.next_in = packed;
    stream.avail_in = stream.total_out;
    stream.next_out = restored;
    require(inflateInit(&stream) == Z_OK, "inflateInit");
    do {
        stream.avail_out = SIZE - stream.total_out < CHUNK ? SIZE - stream.total_out : CHUNK;
        status = inflate(&stream, Z_NO_FLUSH);
    } while (status == Z_OK);
    require(status == Z_STREAM_END && inflateEnd(&stream) == Z_OK, "inflate");
    require_restored("chunks");
}

static void through_a_file(void)
{
    gzFile file = gzopen("round_trip.gz", "wb");

    require(file != NULL && gzwrite(file, original, SIZE) == SIZE && gzclose(file) == Z_OK, "gzwrite");
    file = gzopen("round_trip.gz", "rb");
    require(file != NULL && gzread(file, restored, SIZE) == SIZE && gzclose(file) == Z_OK, "gzread");
    remove("round_trip.gz");
    require_restored("a gzip file");
}

int main(void)
{
    unsigned state = 1;
    int i;

    for (i = 0; i < SIZE; i++) {
        state = state * 1103515245u + 12345u;
        original[i] = i > 50 && (state >> 16) % 16 ? original[i - 50] : 'a' + (state >> 20) % 26;
    }
    for (i = 0; i <= 9; i++)
        in_one_call(i);
    in_chunks();
    through_a_file();
    puts("zlib: all round trips passed");
    return 0;
}
