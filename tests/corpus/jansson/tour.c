/* Takes Jansson through parsing, printing, packing and editing, at each size where a buffer grows, and with bad input. */
#include "jansson.h"
#include "tour.h"

static const char document[] =
    "{\"name\": \"caf\\u00e9 \\ud83d\\ude00 \xe2\x82\xac \xf0\x9f\x98\x80 \\\"\\\\\\/\\b\\f\\n\\r\\t\\u001f\", \"\": null,\n"
    " \"numbers\": [0, -9223372036854775808, 1.5, -1.2345678901234567e-300, 1e20, 100.0],\n"
    " \"nested\": {\"b\": [true, false, [], {}], \"a\": {\"ab\": 1, \"abc\": 2}}}";

static json_t *parse(const char *text, size_t size)
{
    char *input = copy_of(text, size);
    json_error_t *error = malloc(sizeof *error);
    json_t *value = json_loadb(input, size, JSON_DECODE_ANY | JSON_REJECT_DUPLICATES | JSON_ALLOW_NUL, error);

    REQUIRE(value != NULL || strlen(error->text) > 0);
    free(input), free(error);
    return value;
}

static void round_trip(json_t *value, size_t flags)
{
    char *text = json_dumps(value, flags | JSON_ENCODE_ANY), *exact, *cramped;
    json_t *parsed;
    size_t size;

    REQUIRE(text != NULL);
    size = strlen(text);
    exact = malloc(size), cramped = malloc(size - 1);
    REQUIRE(json_dumpb(value, exact, size, flags | JSON_ENCODE_ANY) == size);
    REQUIRE(json_dumpb(value, cramped, size - 1, flags | JSON_ENCODE_ANY) == size);
    parsed = parse(exact, size);
    REQUIRE(json_equal(value, parsed));
    json_decref(parsed);
    free(text), free(exact), free(cramped);
}

static void with_strings(size_t size)
{
    char *text = sample(PROSE, size), *terminated = malloc(size + 1);
    json_t *string = json_stringn(text, size), *printed, *packed;
    json_error_t *error = malloc(sizeof *error);

    memcpy(terminated, text, size);
    terminated[size] = 0;
    round_trip(string, 0);
    printed = json_sprintf("%s", terminated);
    REQUIRE(json_equal(string, printed) && json_string_setn(printed, text, size) == 0);
    packed = json_pack("{s%: s+#}", text, size, terminated, text, (int)size);
    REQUIRE(json_string_length(json_object_get(packed, terminated)) == 2 * size);
    REQUIRE(json_unpack_ex(packed, error, JSON_STRICT, "{}") == -1);
    REQUIRE(json_load_file(terminated, 0, error) == NULL && json_loads(terminated, 0, error) == NULL);
    if (size > 0) {
        text[size - 1] = "\xc3\xe2\xf0"[size % 3];
        REQUIRE(json_stringn(text, size) == NULL && json_string_setn_nocheck(string, text, size) == 0);
        REQUIRE(json_dumps(string, JSON_ENCODE_ANY) == NULL);
    }
    json_decref(string), json_decref(printed), json_decref(packed);
    free(text), free(terminated), free(error);
}

static void with_arrays(size_t size)
{
    json_t *array = json_array(), *copy;
    size_t i;

    for (i = 0; i < size; i++)
        REQUIRE(json_array_insert_new(array, size % 2 ? i / 2 : i, json_integer(i)) == 0);
    REQUIRE(json_array_get(array, size) == NULL && json_array_set_new(array, size, json_null()) == -1);
    REQUIRE(json_array_remove(array, size) == -1 && json_array_insert_new(array, size + 1, json_null()) == -1);
    copy = json_deep_copy(array);
    REQUIRE(json_equal(array, copy) && json_array_extend(copy, array) == 0 && json_array_append(copy, array) == 0);
    REQUIRE(!json_equal(copy, array) && json_unpack(array, "[iiiiiiiii!]", &i, &i, &i, &i, &i, &i, &i, &i, &i) <= 0);
    round_trip(copy, JSON_INDENT(size));
    json_decref(json_copy(array));
    while (json_array_size(array) > 0)
        REQUIRE(json_array_remove(array, json_array_size(array) % 2 ? json_array_size(array) - 1 : 0) == 0);
    REQUIRE(json_array_clear(copy) == 0);
    json_decref(array), json_decref(copy);
}

static void with_objects(size_t size)
{
    json_t *object = json_object(), *copy;
    char *letters = sample(PROSE, size);
    size_t i;

    for (i = 1; i <= size; i++) {
        char *key = copy_of(letters, i);

        REQUIRE(json_object_setn_new(object, key, i, json_real(i / 8.0)) == 0 && json_object_getn(object, key, i));
        free(key);
    }
    round_trip(object, JSON_SORT_KEYS | JSON_COMPACT);
    copy = json_deep_copy(object);
    REQUIRE(json_object_update_recursive(copy, object) == 0 && json_object_update_missing(copy, object) == 0);
    REQUIRE(json_object_update_existing(copy, object) == 0 && json_equal(copy, object));
    REQUIRE(json_object_deln(copy, letters, size) == (size ? 0 : -1) && json_object_clear(copy) == 0);
    REQUIRE(json_object_update(copy, object) == 0);
    json_decref(object), json_decref(copy);
    free(letters);
}

static void with_damage(void)
{
    static const char replacements[] = "\"\\u{[,0e-\x80\xf0";
    char *text = copy_of(document, sizeof document - 1);
    size_t i;

    for (i = 0; i < sizeof document - 1; i++) {
        REQUIRE(parse(document, i) == NULL);
        text[i] = replacements[random_below(sizeof replacements)];
        json_decref(parse(text, sizeof document - 1));
        text[i] = document[i];
    }
    free(text);
}

static size_t read_spaces_then_zero(void *buffer, size_t size, void *context)
{
    int *calls = context;

    memset(buffer, ++*calls < 3 ? ' ' : '0', size);
    return *calls < 3 ? size : *calls == 3;
}

static void through_streams(json_t *value)
{
    json_t *loaded;
    int calls = 0;

    REQUIRE(json_dump_file(value, "tour.json", JSON_INDENT(31)) == 0);
    loaded = json_load_file("tour.json", 0, NULL);
    REQUIRE(json_equal(value, loaded));
    remove("tour.json");
    json_decref(loaded);
    loaded = json_load_callback(read_spaces_then_zero, &calls, JSON_DECODE_ANY, NULL);
    REQUIRE(json_is_integer(loaded));
    json_decref(loaded);
}

static void with_formats(json_t *value)
{
    static const char format[] = "{s:[i,b,n], s:{s:s?}}";
    const char *name;
    size_t size;

    REQUIRE(json_unpack(value, "{s:s%, s?n *}", "name", &name, &size, "absent") == 0 && strlen(name) == size);
    for (size = 0; size < sizeof format; size++) {
        char *start = copy_of(format, size + 1);
        json_t *packed;

        start[size] = 0;
        packed = json_pack(start, "a", 1, 1, "b", "c", "d");
        REQUIRE((packed != NULL) == (size == sizeof format - 1));
        json_decref(packed);
        free(start);
    }
}

int main(void)
{
    json_t *value;
    size_t size;

    json_object_seed(1);
    value = json_loads(document, 0, NULL);
    REQUIRE(value != NULL);
    round_trip(value, JSON_ENSURE_ASCII | JSON_ESCAPE_SLASH | JSON_INDENT(2));
    round_trip(value, JSON_SORT_KEYS);
    through_streams(value);
    with_formats(value);
    json_decref(value);
    for (size = 0; size < 170; size++)
        with_strings(size);
    for (size = 0; size < 35; size++)
        with_arrays(size), with_objects(size);
    with_damage();
    puts("jansson: the tour passed");
    return 0;
}
