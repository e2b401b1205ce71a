/* JSON Lines: one object on each line, {"key": "a", "value": "b"}.
 *
 * Bytes that are not UTF-8 go in key_hex or value_hex instead. On the way in, a member that is not
 * a string is kept as it was written, so numbers keep their digits; null is empty.
 *
 * An entry's attributes have names that other programs' records are unlikely to have. An object
 * with tamis_options and no key stands for a keyspace, and holds the options that it remembers.
 * Each hashed key carries its seed, so that no part of a split or joined export is hashed again.
 */
#include <ctype.h>
#include <limits.h>

#include "base/option_table.h"
#include "tools/exchange/exporter.h"
#include "tools/exchange/importer.h"
#include "tools/exchange/json_scan.h"
#include "tools/text/entry_line.h"
#include "tools/text/json.h"
#include "tools/text/utf8.h"

/* Jansson counts positions in an int, and a byte may take six to write. */
enum { LONGEST_ESCAPE = 6, MAX_LINE = INT_MAX, MAX_WRITTEN_VALUE = 256 << 20 };

#define NEVER "never"
#define KEYSPACE_MEMBER "tamis_keyspace"
#define EXPIRY_MEMBER "tamis_expiry"
#define SEED_MEMBER "tamis_hash_seed"
#define OPTIONS_MEMBER "tamis_options"

typedef enum { MATCH_NONE, MATCH_ANY_CASE, MATCH_EXACT } match;

typedef struct {
    const char *name;
    match matched;
    spelling how;
    tamis_slice source; /* as it was written */
} member;

typedef struct {
    tamis_slice rest;
    member key, value, keyspace, expiry, seed, options;
    member *further_keys;
    size_t further_key_count, members;
} object_reader;

/* For strings that have escapes. */
typedef struct {
    tamis_buf name, key, value, keyspace, further_keys[MAX_FURTHER_KEYS];
} text_space;

/* Whether the member that is read next takes the place of `wanted`. */
static bool claim(member *wanted, tamis_slice name) {
    size_t size = strlen(wanted->name);
    bool is_hex = name.size > size && word_equal(slice_from(name, size), "_hex");
    if (is_hex)
        name.size = size;
    match quality = slice_equal(name, tamis_text(wanted->name)) ? MATCH_EXACT : MATCH_ANY_CASE;
    if (quality < wanted->matched || (quality != MATCH_EXACT && !same_name(name, wanted->name)))
        return false;
    wanted->matched = quality;
    wanted->how = is_hex ? SPELL_HEX : SPELL_RAW;
    return true;
}

static tamis_status read_member(object_reader *reader, tamis_buf *space) {
    tamis_slice source, name;
    TRY(json_take_name(&reader->rest, &source));
    /* A name that is no text is none of those that are wanted. */
    if (json_string_text(source, space, &name) == TAMIS_NO_MEMORY)
        return TAMIS_NO_MEMORY;
    member *wanted[] = {&reader->key,    &reader->value, &reader->keyspace,
                        &reader->expiry, &reader->seed,  &reader->options};
    tamis_slice start = reader->rest;
    tamis_status status = json_take_value(&reader->rest, &source);
    for (size_t i = 0; i < COUNT_OF(wanted) + reader->further_key_count; i++) {
        member *next =
            i < COUNT_OF(wanted) ? wanted[i] : &reader->further_keys[i - COUNT_OF(wanted)];
        if (claim(next, name))
            next->source = status == TAMIS_OK ? source : start;
    }
    reader->members++;
    return status;
}

static tamis_status read_object(object_reader *reader, tamis_buf *space) {
    tamis_slice *rest = &reader->rest;
    if (json_take_mark(rest, '['))
        return fail(TAMIS_INVALID, "an array, where JSON Lines has an object on each line "
                                   "(`jq -c '.[]'` converts it)");
    if (!json_take_mark(rest, '{') || rest->size == 0)
        return fail(TAMIS_INVALID, "a whole JSON object is expected on each line");
    if (!json_take_mark(rest, '}')) {
        do
            TRY(read_member(reader, space));
        while (json_take_mark(rest, ','));
        if (!json_take_mark(rest, '}'))
            return fail(TAMIS_INVALID, "not JSON: a comma or a closing brace is expected");
    }
    if (rest->size > 0)
        return fail(TAMIS_INVALID, "\"%s\" follows the object", brief(*rest).text);
    return TAMIS_OK;
}

static object_reader reader_of(const import_options *options, tamis_slice line) {
    return (object_reader){.rest = line,
                           .key.name = options->key ? options->key : "key",
                           .value.name = options->value ? options->value : "value",
                           .keyspace.name = KEYSPACE_MEMBER,
                           .expiry.name = EXPIRY_MEMBER,
                           .seed.name = SEED_MEMBER,
                           .options.name = OPTIONS_MEMBER};
}

/* The start of a line is sound if only its end is missing. */
static tamis_status check_line_start(const void *options, tamis_slice start) {
    object_reader reader = reader_of(options, start);
    SCOPED_BUF space = {0};
    tamis_status status = read_object(&reader, &space);
    if (reader.key.source.size > LONGEST_ESCAPE * TAMIS_MAX_KEY_SIZE + 2)
        return refuse_long_key();
    return reader.rest.size <= LONGEST_ESCAPE ? TAMIS_OK : status;
}

static bool may_be_object(tamis_slice line, bool is_cut) {
    object_reader reader = reader_of(&(import_options){0}, line);
    SCOPED_BUF space = {0};
    return read_object(&reader, &space) == TAMIS_OK ||
           (is_cut && reader.rest.size <= LONGEST_ESCAPE);
}

/* A line of ldb's may start as JSON does, but its arrow then stands outside the object's strings.
 */
static bool recognise_jsonl(tamis_slice sample) {
    tamis_slice line;
    if (!sample_next_line(&sample, &line) || contains(line, "\t") ||
        (contains(line, " ==>") &&
         !may_be_object(line, slice_bytes(line) + line.size == sample.data)))
        return false;
    return json_take_mark(&line, '{') && json_take_mark(&line, '"') &&
           (contains(line, "\":") || contains(line, "\" :"));
}

static bool is_null(const member *found) {
    return found->matched == MATCH_NONE || slice_equal(found->source, tamis_text("null"));
}

static bool holds_options(const object_reader *reader) {
    return reader->options.matched && !reader->key.matched;
}

/* A name that starts with a slash is a JSON Pointer, unless a member has that very name. */
static tamis_status follow_pointer(member *wanted, tamis_slice object) {
    if (wanted->matched || wanted->name[0] != '/')
        return TAMIS_OK;
    tamis_status status = json_follow(&object, wanted->name);
    if (status == TAMIS_OK)
        *wanted = (member){
            .name = wanted->name, .matched = MATCH_EXACT, .how = SPELL_RAW, .source = object};
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status check_value(importer *in, const object_reader *reader) {
    if (reader->value.matched || in->options->values != VALUES_PICKED)
        return TAMIS_OK;
    /* Other members are left out only where the user has picked some. */
    bool has_others = reader->members > 1 + reader->further_key_count +
                                            (reader->keyspace.matched != MATCH_NONE) +
                                            (reader->expiry.matched != MATCH_NONE) +
                                            (reader->seed.matched != MATCH_NONE);
    if (in->options->value || (has_others && !in->options->key))
        return fail(TAMIS_INVALID, "no member \"%s\"; name the value's with --value",
                    reader->value.name);
    if (has_others)
        importer_note_left_out(in);
    return TAMIS_OK;
}

static tamis_status text_of(const member *found, tamis_buf *space, tamis_slice *text) {
    *text = is_null(found) ? slice_of("", 0) : found->source;
    return slice_starts_with(*text, tamis_text("\"")) ? json_string_text(found->source, space, text)
                                                      : TAMIS_OK;
}

static tamis_status read_key(member *key, tamis_slice object, tamis_buf *space, tamis_slice *text) {
    TRY(follow_pointer(key, object));
    if (!key->matched)
        return fail(TAMIS_INVALID, "no member \"%s\"; name the key's with --key", key->name);
    return is_null(key) ? fail(TAMIS_INVALID, "the key is null") : text_of(key, space, text);
}

static tamis_status read_attributes(const object_reader *reader, text_space *space,
                                    entry_attributes *attributes) {
    *attributes = (entry_attributes){.unix_ms = TAMIS_BY_TTL};
    tamis_slice time, spelled;
    TRY(text_of(&reader->expiry, &space->name, &time));
    if (word_equal(time, NEVER))
        attributes->unix_ms = TAMIS_NEVER;
    else if (time.size > 0 && (!isdigit(slice_bytes(time)[time.size - 1]) ||
                               parse_size(time, &attributes->unix_ms) != TAMIS_OK))
        return fail(TAMIS_INVALID,
                    EXPIRY_MEMBER " is not a whole number of milliseconds since 1970, or " NEVER);
    if (reader->seed.matched && same_name(tamis_text(reader->key.name), "key") &&
        parse_size(reader->seed.source, &attributes->hash_seed) != TAMIS_OK)
        return fail(TAMIS_INVALID, SEED_MEMBER " is not a whole number");
    if (!reader->keyspace.matched)
        return TAMIS_OK;
    tamis_buf *name = &space->keyspace;
    TRY(text_of(&reader->keyspace, &space->name, &spelled));
    TRY(unspell(name, spelled, reader->keyspace.how));
    if (name->size > TAMIS_MAX_KEYSPACE_NAME ||
        (name->size > 0 && memchr(name->data, 0, name->size)))
        return fail(TAMIS_INVALID, KEYSPACE_MEMBER " is longer than %zu bytes, or has a zero byte",
                    TAMIS_MAX_KEYSPACE_NAME);
    attributes->keyspace = name->size > 0 ? buf_slice(name) : slice_of(NULL, 0);
    return TAMIS_OK;
}

static tamis_status parse_line(importer *in, object_reader *reader, text_space *space,
                               tamis_slice *key, tamis_slice *value) {
    if (!utf8_valid(reader->rest))
        return fail(TAMIS_INVALID, "not JSON: the text is not UTF-8");
    tamis_slice object = reader->rest;
    TRY(read_object(reader, &space->name));
    TRY(read_attributes(reader, space, &in->attributes));
    if (holds_options(reader))
        return text_of(&reader->options, &space->value, value);
    TRY(read_key(&reader->key, object, &space->key, key));
    for (size_t i = 0; i < reader->further_key_count; i++) {
        key_part *part = &in->further_keys[i];
        TRY(read_key(&reader->further_keys[i], object, &space->further_keys[i], &part->text));
        part->how = in->options->how == SPELL_HEX ? SPELL_HEX : reader->further_keys[i].how;
    }
    TRY(follow_pointer(&reader->value, object));
    TRY(check_value(in, reader));
    *value = slice_of("", 0);
    return in->options->values == VALUES_PICKED ? text_of(&reader->value, &space->value, value)
                                                : TAMIS_OK;
}

static tamis_status read_line(importer *in, void *space, tamis_slice line) {
    object_reader reader = reader_of(in->options, line);
    member further_keys[MAX_FURTHER_KEYS];
    reader.further_keys = further_keys;
    reader.further_key_count = in->options->further_key_count;
    for (size_t i = 0; i < reader.further_key_count; i++)
        further_keys[i] = (member){.name = in->options->further_keys[i]};
    tamis_slice key = {0}, value = {0};
    tamis_status status = parse_line(in, &reader, space, &key, &value);
    if (status != TAMIS_OK)
        return importer_reject(in, status);
    if (holds_options(&reader))
        return in->options->on_options
                   ? in->options->on_options(in->context, in->attributes.keyspace, value)
                   : TAMIS_OK;
    bool all_hex = in->options->how == SPELL_HEX;
    return importer_add(in, key, all_hex ? SPELL_HEX : reader.key.how, value,
                        all_hex ? SPELL_HEX : reader.value.how);
}

static tamis_status read_jsonl(importer *in) {
    text_limit_line(in->text, MAX_LINE, check_line_start, in->options);
    text_space space = {0};
    tamis_status status = importer_each_line(in, read_line, &space);
    tamis_buf_free(&space.name);
    tamis_buf_free(&space.key);
    tamis_buf_free(&space.value);
    tamis_buf_free(&space.keyspace);
    for (size_t i = 0; i < MAX_FURTHER_KEYS; i++)
        tamis_buf_free(&space.further_keys[i]);
    return status;
}

static json_t *with_keyspace(const exporter *out, json_t *object) {
    const char *name = out->options->keyspace;
    return name ? json_with_spelled(object, KEYSPACE_MEMBER, tamis_text(name), SPELL_ESCAPED)
                : object;
}

static tamis_status begin_jsonl(exporter *out) {
    tamis_slice options = out->options->remembered;
    if (!options.data)
        return TAMIS_OK;
    json_t *object = json_with_spelled(json_object(), OPTIONS_MEMBER, options, SPELL_ESCAPED);
    return json_append_line(&out->text, with_keyspace(out, object));
}

static tamis_status write_jsonl(exporter *out, tamis_slice key, tamis_slice value) {
    uint64_t seed = out->options->hash_seed;
    json_t *object =
        json_with_spelled(json_object(), "key", key, seed ? SPELL_HEX : out->options->how);
    if (seed)
        object = json_with(object, SEED_MEMBER, json_count(seed));
    if (!out->options->keys_only)
        object = json_with_spelled(object, "value", value, out->options->how);
    object = with_keyspace(out, object);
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
                                  .max_value_size = MAX_WRITTEN_VALUE,
                                  .begin = begin_jsonl,
                                  .write = write_jsonl};
