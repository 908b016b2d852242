/* Takes libyaml through scanning, parsing, loading and emitting, at each size where a buffer grows, and with bad input. */
#include "tour.h"
#include "yaml.h"

#define ROOM 200000

static const char document[] =
    "%YAML 1.1\n%TAG !e! tag:example.com,2000:%C3%A9/\n--- !e!map\n"
    "plain: &first one two\n  three\n\n  four # note\n"
    "? [a, {b: c, d}, e: f]\n: *first\n"
    "'it''s': \"\\x41\\u00e9\\U0001F600\\n\\L\\_\\0 caf\xc3\xa9 \xe2\x82\xac \xf0\x9f\x98\x80\\\n  end\"\n"
    "literal: |2+\n   kept\r\n  \xc2\x85  lines\xe2\x80\xa8\n"
    "folded: >-\n  some\n  words\n\n   deeper\n"
    "list:\n- !!str 1\n- - !<tag:x> ''\n  - ! x\n-\n...\n--- last\n";

static size_t count_tokens(const char *text, size_t size)
{
    char *input = copy_of(text, size);
    yaml_parser_t parser;
    yaml_token_t token;
    size_t count = 0;

    REQUIRE(yaml_parser_initialize(&parser));
    yaml_parser_set_input_string(&parser, (unsigned char *)input, size);
    for (; yaml_parser_scan(&parser, &token) && token.type != YAML_NO_TOKEN; count++)
        yaml_token_delete(&token);
    yaml_parser_delete(&parser);
    free(input);
    return count;
}

static void start_emitter(yaml_emitter_t *emitter, char *output, size_t room, size_t *written, int style)
{
    REQUIRE(yaml_emitter_initialize(emitter));
    yaml_emitter_set_output_string(emitter, (unsigned char *)output, room, written);
    yaml_emitter_set_canonical(emitter, style == 1);
    yaml_emitter_set_unicode(emitter, style >= 2);
    yaml_emitter_set_width(emitter, style == 2 ? 20 : 80);
    yaml_emitter_set_break(emitter, style == 2 ? YAML_CRLN_BREAK : YAML_LN_BREAK);
    yaml_emitter_set_encoding(emitter, style == 3 ? YAML_UTF16LE_ENCODING : style == 4 ? YAML_UTF16BE_ENCODING : 0);
}

/* Reads the text and writes it out again, by events or by documents. Returns the output's size, or 0 after an error. */
static size_t rewrite(const char *text, size_t size, char *output, size_t room, int style, int by_documents)
{
    char *input = copy_of(text, size);
    yaml_parser_t parser;
    yaml_emitter_t emitter;
    size_t written = 0;
    int fine = 1, ended = 0;

    REQUIRE(yaml_parser_initialize(&parser));
    yaml_parser_set_input_string(&parser, (unsigned char *)input, size);
    start_emitter(&emitter, output, room, &written, style);
    while (fine && !ended) {
        yaml_document_t loaded;
        yaml_event_t event;

        fine = by_documents ? yaml_parser_load(&parser, &loaded) : yaml_parser_parse(&parser, &event);
        ended = !fine || (by_documents ? !yaml_document_get_root_node(&loaded) : event.type == YAML_STREAM_END_EVENT);
        fine = fine && (by_documents ? yaml_emitter_dump(&emitter, &loaded) : yaml_emitter_emit(&emitter, &event));
    }
    yaml_parser_delete(&parser);
    yaml_emitter_delete(&emitter);
    free(input);
    return fine ? written : 0;
}

static void round_trip(const char *text, size_t size, int style, int by_documents)
{
    size_t room = 100 * size + 2000 < ROOM ? 100 * size + 2000 : ROOM;
    char *output = malloc(room);
    size_t written = rewrite(text, size, output, room, style, by_documents);

    REQUIRE(written > 0 && count_tokens(output, written) >= 3);
    free(output);
}

/* A text of `count` times `middle`, between `start` and `end`. */
static void with_repeats(const char *start, const char *middle, size_t count, const char *end, int style)
{
    size_t size = strlen(start) + count * strlen(middle) + strlen(end), at = strlen(start), i;
    char *text = malloc(size);

    memcpy(text, start, at);
    for (i = 0; i < count; i++, at += strlen(middle))
        memcpy(text + at, middle, strlen(middle));
    memcpy(text + at, end, strlen(end));
    round_trip(text, size, style, count % 2);
    free(text);
}

static void with_each_kind_of_growth(size_t count)
{
    static const char shapes[][3][32] = {
        {"a", "b", ""}, {"a", "\xf0\x9f\x98\x80", ""}, {"a", " ", "b"}, {"a\n", "\n", " b"}, {"'", "''", "'"},
        {"\"", "\\U0001F600", "\""}, {"\"a", "\\L", "\""}, {"|\n a", "\xe2\x82\xac", "\n"}, {">+\n a\n", "\n", ""},
        {"&a", "b", " c"}, {"!a", "%C3%A9", " c"}, {"%TAG !a! ", "b", "c\n--- !a!d e"}, {"%TAG !", "a", "! b\n--- c"},
        {"", "- ", "a"}, {"", "? ", "a"}, {"[", "a, ", "]"}, {"{", "a: b, ", "}"}, {"[", "a, ", "]: b"},
    };
    size_t i;

    for (i = 0; i < COUNT(shapes); i++)
        with_repeats(shapes[i][0], shapes[i][1], count, shapes[i][2], (i + count) % 5);
}

static void with_damage(void)
{
    static const char replacements[] = "\"'\\%!&*:[{|\t\n\x80\xf0";
    char *text = copy_of(document, sizeof document - 1), *output = malloc(100);
    size_t i;

    for (i = 0; i < sizeof document - 1; i += 3) {
        count_tokens(document, i);
        text[i] = replacements[random_below(sizeof replacements)];
        rewrite(text, sizeof document - 1, output, 100, 0, 0);
        text[i] = document[i];
    }
    REQUIRE(count_tokens("\xff\xfe" "a\0\x3d\xd8", 6) <= 1 && count_tokens("\xfe\xff\0", 3) == 0);
    free(text), free(output);
}

/* Builds a document by hand, with a scalar that is `size` bytes of the text. */
static void by_hand(const char *text, size_t size, yaml_scalar_style_t style)
{
    char *value = copy_of(text, size), *output = malloc(2000);
    yaml_tag_directive_t *tags = malloc(sizeof *tags);
    yaml_version_directive_t version = {1, 1};
    yaml_document_t built;
    yaml_emitter_t emitter;
    yaml_event_t event;
    size_t written;
    int list, map, scalar;

    tags->handle = (yaml_char_t *)"!e!", tags->prefix = (yaml_char_t *)"tag:e,";
    REQUIRE(yaml_document_start_event_initialize(&event, &version, tags, tags + 1, 0));
    yaml_event_delete(&event);
    if (yaml_scalar_event_initialize(&event, tags->prefix, tags->prefix, (yaml_char_t *)value, size, 0, 0, style))
        yaml_event_delete(&event);
    REQUIRE(yaml_document_initialize(&built, &version, tags, tags + 1, 0, 0));
    list = yaml_document_add_sequence(&built, (yaml_char_t *)"tag:e,list", YAML_ANY_SEQUENCE_STYLE);
    map = yaml_document_add_mapping(&built, NULL, YAML_ANY_MAPPING_STYLE);
    REQUIRE(yaml_document_append_sequence_item(&built, list, map));
    scalar = yaml_document_add_scalar(&built, NULL, (yaml_char_t *)value, size, style);
    REQUIRE(!scalar || yaml_document_append_mapping_pair(&built, map, scalar, scalar));
    REQUIRE(yaml_document_get_node(&built, 0) == NULL && yaml_document_get_node(&built, 4) == NULL);
    start_emitter(&emitter, output, 2000, &written, 2);
    REQUIRE(yaml_emitter_dump(&emitter, &built) && yaml_emitter_close(&emitter));
    yaml_emitter_delete(&emitter);
    free(value), free(output), free(tags);
}

int main(void)
{
    static const size_t counts[] = {1, 4, 8, 11, 15, 16, 17, 32, 33};
    static const char text[] = "\n a \xc3\xa9\n\n\xe2\x82\xac: \xf0\x9f\x98\x80 some more words ' \n";
    size_t i;

    for (i = 0; i < 10; i++)
        round_trip(document, sizeof document - 1, i / 2, i % 2);
    for (i = 0; i < COUNT(counts); i++)
        with_each_kind_of_growth(counts[i]);
    for (i = 0; i < sizeof text; i++)
        by_hand(text, i, i % 6), by_hand(text + i, sizeof text - 1 - i, i % 6);
    with_damage();
    with_repeats("", "a", 50000, "", 3);
    with_repeats("|\n a", "\xe2\x82\xac", 12000, "", 2);
    with_repeats("|\n", " a\n", 4000, "", 2);
    puts("libyaml: the tour passed");
    return 0;
}
