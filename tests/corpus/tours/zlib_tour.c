/* Takes zlib through its interfaces and strategies, with small windows, short buffers and damaged input. */
#include "tour.h"
#include "zlib.h"

#define ROOM 20000

static void in_one_call(enum texture texture, uLong size, int level)
{
    uLongf packed_size = compressBound(size), restored_size = size;
    char *original = sample(texture, size), *roomy = malloc(packed_size), *restored = malloc(size), *packed;

    REQUIRE(compress2((Bytef *)roomy, &packed_size, (Bytef *)original, size, level) == Z_OK);
    packed = copy_of(roomy, packed_size);
    REQUIRE(uncompress((Bytef *)restored, &restored_size, (Bytef *)packed, packed_size) == Z_OK);
    REQUIRE(crc32(0, (Bytef *)original, size) == crc32(0, (Bytef *)restored, restored_size));
    free(original), free(roomy), free(restored), free(packed);
}

/* Gives the stream `step` bytes of input and of room at a time, and returns the size of its output. */
static unsigned pump(z_stream *stream, int deflating, const char *from, unsigned size, char *to, unsigned step)
{
    unsigned taken = 0, made = 0, calls = 0;
    int status;

    do {
        unsigned offered = size - taken < step ? size - taken : step;
        char *input = copy_of(from + taken, offered), *output = malloc(step);
        int flush = ++calls % 50 == 0 && step > 6 ? calls / 50 % 3 + Z_PARTIAL_FLUSH : Z_NO_FLUSH;

        stream->next_in = (Bytef *)input, stream->avail_in = offered;
        stream->next_out = (Bytef *)output, stream->avail_out = step;
        status = deflating ? deflate(stream, taken == size ? Z_FINISH : flush) : inflate(stream, Z_NO_FLUSH);
        REQUIRE(status == Z_OK || status == Z_STREAM_END);
        REQUIRE(stream->avail_in <= offered && stream->avail_out <= step && made + step <= ROOM);
        memcpy(to + made, output, step - stream->avail_out);
        taken += offered - stream->avail_in;
        made += step - stream->avail_out;
        free(input), free(output);
    } while (status != Z_STREAM_END);
    return made;
}

static void in_steps(enum texture texture, int level, int strategy, unsigned step)
{
    char *original = sample(texture, 5000), *packed = malloc(ROOM), *restored = malloc(ROOM);
    z_stream stream = {0};
    unsigned packed_size;

    REQUIRE(deflateInit2(&stream, level, Z_DEFLATED, 9, 1, strategy) == Z_OK);
    packed_size = pump(&stream, 1, original, 5000, packed, step);
    REQUIRE(deflateEnd(&stream) == Z_OK && inflateInit2(&stream, 9) == Z_OK);
    REQUIRE(pump(&stream, 0, packed, packed_size, restored, step) == 5000);
    REQUIRE(inflateEnd(&stream) == Z_OK && memcmp(original, restored, 5000) == 0);
    free(original), free(packed), free(restored);
}

/* The header's fields are longer than the compressor's pending buffer, and are read back into `room` bytes each. */
static void with_a_gzip_header(unsigned room, unsigned step)
{
    char *text = sample(PROSE, 700), *packed = malloc(ROOM), *restored = malloc(ROOM);
    gz_header written = {0}, read = {0};
    z_stream stream = {0};
    unsigned packed_size;

    text[699] = 0;
    written.extra = written.name = written.comment = (Bytef *)text;
    written.extra_len = 700, written.hcrc = 1;
    read.extra = malloc(room), read.name = malloc(room), read.comment = malloc(room);
    read.extra_max = read.name_max = read.comm_max = room;
    REQUIRE(deflateInit2(&stream, 6, Z_DEFLATED, 16 + 9, 1, Z_DEFAULT_STRATEGY) == Z_OK);
    REQUIRE(deflateSetHeader(&stream, &written) == Z_OK && deflateBound(&stream, 700) > 2100);
    packed_size = pump(&stream, 1, text, 700, packed, step);
    REQUIRE(deflateEnd(&stream) == Z_OK && inflateInit2(&stream, 32 + 9) == Z_OK);
    REQUIRE(inflateGetHeader(&stream, &read) == Z_OK && pump(&stream, 0, packed, packed_size, restored, step) == 700);
    REQUIRE(inflateEnd(&stream) == Z_OK && memcmp(read.name, text, room) == 0);
    free(text), free(packed), free(restored), free(read.extra), free(read.name), free(read.comment);
}

static void with_a_dictionary_and_copies(unsigned size)
{
    char *words = sample(PROSE, size), *packed = malloc(ROOM), *restored = malloc(ROOM);
    uInt kept = size < 512 ? size : 512, packed_size;
    Bytef *window = malloc(kept);
    z_stream first = {0}, second = {0};

    REQUIRE(deflateInit2(&first, 1, Z_DEFLATED, -9, 2, Z_DEFAULT_STRATEGY) == Z_OK);
    REQUIRE(deflateParams(&first, 9, Z_FILTERED) == Z_OK);
    REQUIRE(deflateSetDictionary(&first, (Bytef *)words, size) == Z_OK);
    REQUIRE(deflateGetDictionary(&first, window, &kept) == Z_OK && deflateCopy(&second, &first) == Z_OK);
    packed_size = pump(&second, 1, words, size, packed, 300);
    deflateEnd(&first), deflateEnd(&second);

    REQUIRE(inflateInit2(&first, -9) == Z_OK && inflateSetDictionary(&first, (Bytef *)words, size) == Z_OK);
    REQUIRE(inflateGetDictionary(&first, window, &kept) == Z_OK && inflateCopy(&second, &first) == Z_OK);
    REQUIRE(pump(&second, 0, packed, packed_size, restored, 300) == size && memcmp(words, restored, size) == 0);
    inflateEnd(&first), inflateEnd(&second);
    free(words), free(packed), free(restored), free(window);
}

static unsigned no_more_input(void *context, unsigned char **input)
{
    return 0;
}

static int discard(void *context, unsigned char *output, unsigned size)
{
    return 0;
}

/* Returns whether both `inflate` and `inflateBack` got to the end. */
static int inflate_both_ways(const char *packed, unsigned size, unsigned room)
{
    char *input = copy_of(packed, size);
    Bytef *output = malloc(room), *window = malloc(512);
    z_stream stream = {0};
    int forth, back;

    REQUIRE(inflateInit2(&stream, -9) == Z_OK);
    stream.next_in = (Bytef *)input, stream.avail_in = size;
    stream.next_out = output, stream.avail_out = room;
    forth = inflate(&stream, Z_FINISH);
    if (forth == Z_DATA_ERROR)
        inflateSync(&stream);
    REQUIRE(inflateEnd(&stream) == Z_OK && inflateBackInit(&stream, 9, window) == Z_OK);
    stream.next_in = (Bytef *)input, stream.avail_in = size;
    back = inflateBack(&stream, no_more_input, NULL, discard, NULL);
    inflateBackEnd(&stream);
    free(input), free(output), free(window);
    return forth == Z_STREAM_END && back == Z_STREAM_END;
}

static void with_damage(enum texture texture, int level)
{
    char *original = sample(texture, 2000), *packed = malloc(ROOM);
    z_stream stream = {0};
    unsigned size, bit;

    REQUIRE(deflateInit2(&stream, level, Z_DEFLATED, -9, 8, Z_DEFAULT_STRATEGY) == Z_OK);
    size = pump(&stream, 1, original, 2000, packed, 2000);
    REQUIRE(deflateEnd(&stream) == Z_OK && inflate_both_ways(packed, size, 2000));
    for (bit = 0; bit < 8 * size && bit < 800; bit += 5) {
        REQUIRE(!inflate_both_ways(packed, bit / 8, 2000));
        packed[bit / 8] ^= 1 << bit % 8;
        inflate_both_ways(packed, size, 2000 - bit);
        packed[bit / 8] ^= 1 << bit % 8;
    }
    free(original), free(packed);
}

static void through_a_file(const char *mode, unsigned buffer)
{
    char *original = sample(PROSE, 3000), *restored = malloc(3000), *line = malloc(10);
    gzFile file = gzopen("tour.gz", mode);
    int i, error;

    REQUIRE(file != NULL && gzbuffer(file, buffer) == 0 && gzputs(file, "a line of some length\n") == 22);
    for (i = 0; i < 100; i++)
        REQUIRE(gzputc(file, 'x') == 'x' && gzprintf(file, "%3d", i) == 3 && gzwrite(file, original, 6) == 6);
    REQUIRE(gzseek(file, 200, SEEK_CUR) == 1222 && gzwrite(file, original, 3000) == 3000 && gzclose(file) == Z_OK);

    file = gzopen("tour.gz", "rb");
    REQUIRE(file != NULL && gzbuffer(file, buffer) == 0 && gzgets(file, line, 10) != NULL && strlen(line) == 9);
    for (i = 0; i < 100; i++)
        REQUIRE(gzungetc(gzgetc(file), file) >= 0 && gzread(file, line, 10) == 10);
    REQUIRE(gzseek(file, 1222, SEEK_SET) == 1222 && gzread(file, restored, 3000) == 3000);
    REQUIRE(memcmp(original, restored, 3000) == 0 && gzgetc(file) == -1 && gzrewind(file) == 0 && gzgetc(file) == 'a');
    for (i = 0; gzungetc('y', file) == 'y'; i++)
        REQUIRE(i <= 2 * buffer);
    REQUIRE(strstr(gzerror(file, &error), "out of room") != NULL);
    gzclose(file);
    remove("tour.gz");
    free(original), free(restored), free(line);
}

int main(void)
{
    static const unsigned sizes[] = {1, 2, 15, 16, 47, 300, 5552, 12000}, steps[] = {3, 17, 300, 1500};
    unsigned i;
    int texture;

    for (texture = 0; texture < TEXTURES; texture++) {
        for (i = 0; i < COUNT(sizes); i++)
            in_one_call(texture, sizes[i], (i + 3 * texture) % 10);
        for (i = 0; i < 7; i++)
            in_steps(texture, i < 3 ? i * i : 9, i < 3 ? Z_DEFAULT_STRATEGY : i - 2, steps[(i + texture) % 4]);
    }
    with_a_gzip_header(700, 1000);
    with_a_gzip_header(20, 7);
    with_a_dictionary_and_copies(100);
    with_a_dictionary_and_copies(1500);
    through_a_file("wb", 16);
    through_a_file("wbT", 64);
    with_damage(PROSE, 6);
    with_damage(RUNS, 6);
    with_damage(NOISE, 0);
    in_one_call(PROSE, 70000, 0);
    puts("zlib: the tour passed");
    return 0;
}
