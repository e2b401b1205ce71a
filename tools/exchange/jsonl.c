/* JSON Lines: one object on each line, {"key": "a", "value": "b"}.
 *
 * Bytes that are not UTF-8 go in key_hex or value_hex instead. On the way in, a member that is not
 * a string is kept as it was written, so numbers keep their digits; null is empty.
 *
 * An entry's attributes have names that other programs' records are unlikely to have.
 */
#include <ctype.h>
#include <limits.h>

#include "base/option_table.h"
#include "tools/exchange/exporter.h"
#include "tools/exchange/importer.h"
#include "tools/text/human.h"
#include "tools/text/json.h"
#include "tools/text/utf8.h"

/* Jansson counts positions in an int, and a byte may take six to write. */
enum { MAX_LINE = INT_MAX, MAX_WRITTEN_VALUE = 256 << 20 };

#define NEVER "never"
#define KEYSPACE_MEMBER "tamis_keyspace"
#define EXPIRY_MEMBER "tamis_expiry"

typedef enum { MATCH_NONE, MATCH_ANY_CASE, MATCH_EXACT } match;

typedef struct {
    const char *name;
    match matched;
    spelling how;
    json_t *parsed;
    tamis_slice source;
} member;

typedef struct {
    tamis_slice rest;
    member key, value, keyspace, expiry;
    size_t members;
} object_reader;

static bool take_mark(tamis_slice *rest, const char *mark) {
    *rest = trim_blanks(*rest);
    bool found = slice_starts_with(*rest, tamis_text(mark));
    if (found)
        *rest = trim_blanks(slice_from(*rest, 1));
    return found;
}

static bool recognise_jsonl(tamis_slice sample) {
    tamis_slice line;
    if (!sample_next_line(&sample, &line) || contains(line, "\t"))
        return false;
    return take_mark(&line, "{") && take_mark(&line, "\"") &&
           (contains(line, "\":") || contains(line, "\" :"));
}

/* Jansson parses each name and value, so that the text of a value is known too. */
static tamis_status take_value(tamis_slice *rest, json_t **parsed, tamis_slice *source) {
    json_error_t error;
    *parsed = json_loadb(rest->data, rest->size,
                         JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK | JSON_ALLOW_NUL |
                             JSON_DECODE_INT_AS_REAL,
                         &error);
    if (!*parsed && json_error_code(&error) == json_error_out_of_memory)
        return fail_no_memory();
    if (!*parsed)
        return fail(TAMIS_INVALID, "not JSON: %s", error.text);
    *source = slice_of(rest->data, min_u64((size_t)error.position, rest->size));
    *rest = slice_from(*rest, source->size);
    return TAMIS_OK;
}

static tamis_slice string_of(const json_t *string) {
    return slice_of(json_string_value(string), json_string_length(string));
}

static void offer(member *wanted, tamis_slice name, json_t *parsed, tamis_slice source) {
    size_t size = strlen(wanted->name);
    bool is_hex = name.size > size && word_equal(slice_from(name, size), "_hex");
    if (is_hex)
        name.size = size;
    match quality = slice_equal(name, tamis_text(wanted->name)) ? MATCH_EXACT : MATCH_ANY_CASE;
    if (!same_name(name, wanted->name) || quality < wanted->matched)
        return;
    json_decref(wanted->parsed);
    *wanted = (member){wanted->name, quality, is_hex ? SPELL_HEX : SPELL_RAW, json_incref(parsed),
                       source};
}

static tamis_status read_member(object_reader *reader) {
    json_t *name = NULL, *value = NULL;
    tamis_slice source;
    tamis_status status = take_value(&reader->rest, &name, &source);
    if (status == TAMIS_OK && !(json_is_string(name) && take_mark(&reader->rest, ":")))
        status = fail(TAMIS_INVALID, "not JSON: a name in quotes and a colon are expected");
    if (status == TAMIS_OK)
        status = take_value(&reader->rest, &value, &source);
    if (status == TAMIS_OK) {
        offer(&reader->key, string_of(name), value, source);
        offer(&reader->value, string_of(name), value, source);
        offer(&reader->keyspace, string_of(name), value, source);
        offer(&reader->expiry, string_of(name), value, source);
        reader->members++;
    }
    json_decref(name);
    json_decref(value);
    return status;
}

static tamis_status read_object(object_reader *reader) {
    tamis_slice *rest = &reader->rest;
    if (take_mark(rest, "["))
        return fail(TAMIS_INVALID, "an array, where JSON Lines has an object on each line "
                                   "(`jq -c '.[]'` converts it)");
    if (!take_mark(rest, "{") || rest->size == 0)
        return fail(TAMIS_INVALID, "a whole JSON object is expected on each line");
    if (!take_mark(rest, "}")) {
        do
            TRY(read_member(reader));
        while (take_mark(rest, ","));
        if (!take_mark(rest, "}"))
            return fail(TAMIS_INVALID, "not JSON: a comma or a closing brace is expected");
    }
    if (rest->size > 0)
        return fail(TAMIS_INVALID, "\"%s\" follows the object", brief(*rest).text);
    return TAMIS_OK;
}

static tamis_status check_members(const object_reader *reader, const import_options *options) {
    if (!reader->key.parsed)
        return fail(TAMIS_INVALID, "no member \"%s\"; name the key's with --key", reader->key.name);
    if (json_is_null(reader->key.parsed))
        return fail(TAMIS_INVALID, "the key is null");
    /* Other members are left out only where the user has picked some. */
    bool wants_value = options->value ||
                       (!options->key && reader->members > 1u + (reader->keyspace.parsed != NULL) +
                                                               (reader->expiry.parsed != NULL));
    if (!reader->value.parsed && wants_value)
        return fail(TAMIS_INVALID, "no member \"%s\"; name the value's with --value",
                    reader->value.name);
    return TAMIS_OK;
}

static tamis_slice text_of(const member *found) {
    if (!found->parsed || json_is_null(found->parsed))
        return slice_of("", 0);
    return json_is_string(found->parsed) ? string_of(found->parsed) : found->source;
}

static tamis_status read_attributes(const object_reader *reader, tamis_buf *name,
                                    entry_attributes *attributes) {
    *attributes = (entry_attributes){.unix_ms = TAMIS_BY_TTL};
    tamis_slice time = text_of(&reader->expiry);
    if (word_equal(time, NEVER))
        attributes->unix_ms = TAMIS_NEVER;
    else if (time.size > 0 && (!isdigit(slice_bytes(time)[time.size - 1]) ||
                               parse_size(time, &attributes->unix_ms) != TAMIS_OK))
        return fail(TAMIS_INVALID,
                    EXPIRY_MEMBER " is not a whole number of milliseconds since 1970, or " NEVER);
    if (!reader->keyspace.parsed)
        return TAMIS_OK;
    TRY(unspell(name, text_of(&reader->keyspace), reader->keyspace.how));
    if (name->size > TAMIS_MAX_KEYSPACE_NAME ||
        (name->size > 0 && memchr(name->data, 0, name->size)))
        return fail(TAMIS_INVALID, KEYSPACE_MEMBER " is longer than %zu bytes, or has a zero byte",
                    TAMIS_MAX_KEYSPACE_NAME);
    attributes->keyspace = name->size > 0 ? buf_slice(name) : slice_of(NULL, 0);
    return TAMIS_OK;
}

static tamis_status read_line(importer *in, void *state, tamis_slice line) {
    const import_options *options = in->options;
    object_reader reader = {.rest = line,
                            .key.name = options->key ? options->key : "key",
                            .value.name = options->value ? options->value : "value",
                            .keyspace.name = KEYSPACE_MEMBER,
                            .expiry.name = EXPIRY_MEMBER};
    tamis_status status = read_object(&reader);
    if (status == TAMIS_OK)
        status = check_members(&reader, options);
    if (status == TAMIS_OK)
        status = read_attributes(&reader, state, &in->attributes);
    bool all_hex = options->how == SPELL_HEX;
    if (status == TAMIS_OK)
        status = importer_add(in, text_of(&reader.key), all_hex ? SPELL_HEX : reader.key.how,
                              text_of(&reader.value), all_hex ? SPELL_HEX : reader.value.how);
    else
        status = importer_reject(in, status);
    json_decref(reader.key.parsed);
    json_decref(reader.value.parsed);
    json_decref(reader.keyspace.parsed);
    json_decref(reader.expiry.parsed);
    return status;
}

static tamis_status read_jsonl(importer *in) {
    text_limit_line(in->text, MAX_LINE);
    tamis_buf keyspace = {0};
    tamis_status status = importer_each_line(in, read_line, &keyspace);
    tamis_buf_free(&keyspace);
    return status;
}

static tamis_status write_jsonl(exporter *out, tamis_slice key, tamis_slice value) {
    if (value.size > MAX_WRITTEN_VALUE)
        return fail(TAMIS_INVALID, "its value is longer than %s; use tsv",
                    human_size(MAX_WRITTEN_VALUE).text);
    json_t *object = json_with_spelled(json_object(), "key", key, out->options->how);
    if (!out->options->keys_only)
        object = json_with_spelled(object, "value", value, out->options->how);
    if (out->options->keyspace)
        object = json_with_spelled(object, KEYSPACE_MEMBER, tamis_text(out->options->keyspace),
                                   SPELL_ESCAPED);
    if (out->unix_ms != TAMIS_NEVER)
        object = json_with(object, EXPIRY_MEMBER, json_count(out->unix_ms));
    else if (out->options->names_never)
        object = json_with(object, EXPIRY_MEMBER, json_string(NEVER));
    return json_append_line(&out->text, object);
}

const text_format jsonl_format = {.name = "jsonl",
                                  .aliases = {"ndjson", "json"},
                                  .recognise = recognise_jsonl,
                                  .read = read_jsonl,
                                  .has_attributes = true,
                                  .has_columns = true,
                                  .write = write_jsonl};
