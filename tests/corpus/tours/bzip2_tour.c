/* Takes libbz2 through its three interfaces, with full blocks, short buffers and damaged input. */
#include "bzlib.h"
#include "tour.h"

static void expand(char *packed, unsigned packed_size, const char *original, unsigned size, int small)
{
    char *restored = malloc(size);
    unsigned restored_size = size;

    REQUIRE(BZ2_bzBuffToBuffDecompress(restored, &restored_size, packed, packed_size, small, 0) == BZ_OK);
    REQUIRE(restored_size == size && memcmp(original, restored, size) == 0);
    free(restored);
}

static void in_one_call(enum texture texture, unsigned size, int work_factor)
{
    unsigned packed_size = size + size / 50 + 600;
    char *original = sample(texture, size), *roomy = malloc(packed_size), *packed;

    REQUIRE(BZ2_bzBuffToBuffCompress(roomy, &packed_size, original, size, 1, 0, work_factor) == BZ_OK);
    packed = copy_of(roomy, packed_size);
    expand(packed, packed_size, original, size, 0);
    expand(packed, packed_size, original, size, 1);
    free(original), free(roomy), free(packed);
}

/* Gives the stream `step` bytes of input and of room at a time, and returns the size of its output. */
static unsigned pump(bz_stream *stream, int compressing, const char *from, unsigned size, char *to, unsigned step)
{
    unsigned taken = 0, made = 0;
    int status, action = BZ_RUN;

    do {
        unsigned offered = size - taken < step ? size - taken : step;
        char *input = copy_of(from + taken, offered), *output = malloc(step);

        if (taken == size)
            action = BZ_FINISH;
        stream->next_in = input, stream->avail_in = offered;
        stream->next_out = output, stream->avail_out = step;
        status = compressing ? BZ2_bzCompress(stream, action) : BZ2_bzDecompress(stream);
        REQUIRE(status >= 0 && stream->avail_in <= offered && stream->avail_out <= step);
        memcpy(to + made, output, step - stream->avail_out);
        taken += offered - stream->avail_in;
        made += step - stream->avail_out;
        free(input), free(output);
        REQUIRE(made <= 4000);
    } while (status != BZ_STREAM_END);
    return made;
}

static void in_steps(enum texture texture, unsigned step, int small)
{
    char *original = sample(texture, 3000), *packed = malloc(4000 + step), *restored = malloc(4000 + step);
    bz_stream stream = {0};
    unsigned packed_size;

    REQUIRE(BZ2_bzCompressInit(&stream, 1, 0, 0) == BZ_OK);
    packed_size = pump(&stream, 1, original, 3000, packed, step);
    REQUIRE(BZ2_bzCompressEnd(&stream) == BZ_OK && BZ2_bzDecompressInit(&stream, 0, small) == BZ_OK);
    REQUIRE(pump(&stream, 0, packed, packed_size, restored, step) == 3000);
    REQUIRE(BZ2_bzDecompressEnd(&stream) == BZ_OK && memcmp(original, restored, 3000) == 0);
    free(original), free(packed), free(restored);
}

static void expand_as_far_as_possible(const char *packed, unsigned packed_size, unsigned room, int small)
{
    char *input = copy_of(packed, packed_size), *output = malloc(room);

    BZ2_bzBuffToBuffDecompress(output, &room, input, packed_size, small, 0);
    free(input), free(output);
}

static void with_damage(void)
{
    unsigned size = 2000, room = 100, bit;
    char *original = sample(PROSE, 1500), *packed = malloc(size), *cramped = malloc(room);

    REQUIRE(BZ2_bzBuffToBuffCompress(cramped, &room, original, 1500, 1, 0, 0) == BZ_OUTBUFF_FULL);
    REQUIRE(BZ2_bzBuffToBuffCompress(packed, &size, original, 1500, 1, 0, 0) == BZ_OK);
    for (bit = 0; bit < 8 * size; bit += bit < 100 || bit > 200 ? 29 : 3) {
        packed[bit / 8] ^= 0x80 >> bit % 8;
        expand_as_far_as_possible(packed, size, 1500, bit % 2);
        packed[bit / 8] ^= 0x80 >> bit % 8;
    }
    /* This bit marks a block as randomised, which only old versions wrote. */
    packed[14] ^= 0x80;
    expand_as_far_as_possible(packed, size, 1500, 0);
    expand_as_far_as_possible(packed, size, 1500, 1);
    packed[14] ^= 0x80;
    expand_as_far_as_possible(packed, size / 2, 1500, 0);
    expand_as_far_as_possible(packed, size, 1499, 0);
    expand_as_far_as_possible(packed, size, 1499, 1);
    free(original), free(packed), free(cramped);
}

static void with_a_block_larger_than_declared(void)
{
    unsigned size = 120000;
    char *original = sample(NOISE, 100100), *packed = malloc(size);

    REQUIRE(BZ2_bzBuffToBuffCompress(packed, &size, original, 100100, 2, 0, 0) == BZ_OK);
    packed[3] = '1';
    expand_as_far_as_possible(packed, size, 100100, 0);
    expand_as_far_as_possible(packed, size, 100100, 1);
    free(original), free(packed);
}

static void through_a_file(void)
{
    char *original = sample(NOISE, 12000), *restored = malloc(12000), *start = malloc(3);
    BZFILE *file = BZ2_bzopen("tour.bz2", "w1");
    FILE *plain;
    int error;

    REQUIRE(file != NULL && BZ2_bzwrite(file, original, 12000) == 12000);
    BZ2_bzclose(file);
    file = BZ2_bzopen("tour.bz2", "rs");
    REQUIRE(file != NULL && BZ2_bzread(file, restored, 12000) == 12000);
    REQUIRE(strcmp(BZ2_bzerror(file, &error), "OK") == 0);
    BZ2_bzclose(file);

    plain = fopen("tour.bz2", "rb");
    REQUIRE(plain != NULL && fread(start, 1, 3, plain) == 3);
    file = BZ2_bzReadOpen(&error, plain, 0, 0, start, 3);
    REQUIRE(BZ2_bzRead(&error, file, restored, 12000) == 12000 && memcmp(original, restored, 12000) == 0);
    BZ2_bzReadClose(&error, file);
    fclose(plain);
    remove("tour.bz2");
    free(original), free(restored), free(start);
}

int main(void)
{
    static const unsigned sizes[] = {0, 1, 2, 51, 700, 2500, 11000};
    unsigned i;
    int texture;

    for (texture = 0; texture < TEXTURES; texture++) {
        for (i = 0; i < COUNT(sizes); i++)
            in_one_call(texture, sizes[i], texture == PERIODIC ? 1 : 30);
        in_steps(texture, 1 + 6 * texture, texture % 2);
    }
    in_steps(RUNS, 5, 1);
    through_a_file();
    with_damage();
    in_one_call(PROSE, 101000, 30);
    with_a_block_larger_than_declared();
    puts("bzip2: the tour passed");
    return 0;
}
