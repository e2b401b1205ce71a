/* tamis get */
#include <inttypes.h>

#include "tools/cli/input_flags.h"
#include "tools/exchange/domains.h"
#include "tools/exchange/exporter.h"
#include "tools/store/key_batch.h"
#include "tools/text/json.h"
#include "tools/text/output_file.h"
#include "tools/text/progress.h"

/* ---- One key ---- */

static tamis_status print_value(const invocation *call, tamis_slice key, tamis_slice value,
                                uint64_t unix_ms) {
    spelling how;
    TRY(flag_spelling(call, &how));
    if (call->json) {
        json_t *entry = json_with_spelled(json_object(), "key", key, how);
        entry = json_with_spelled(entry, "value", value, how);
        return json_print(unix_ms == TAMIS_NEVER ? entry
                                                 : json_with(entry, "expiry", json_count(unix_ms)));
    }
    SCOPED_BUF text = {0};
    TRY(spell(&text, value, how));
    if (how != SPELL_RAW)
        TRY(buf_append(&text, "\n", 1));
    return stdout_write(buf_slice(&text));
}

static tamis_status get_key(const invocation *call) {
    SCOPED_BUF key = {0}, value = {0};
    tamis_db *db;
    uint64_t unix_ms = TAMIS_NEVER;
    TRY(key_from_text(call, call->operands[1], &key));
    TRY(store_open(address_of(call, call->operands[0]), STORE_READ, &db));
    tamis_status status = tamis_get_expiry(db, NULL, buf_slice(&key), &value, &unix_ms);
    if (status == TAMIS_OK)
        status = print_value(call, buf_slice(&key), buf_slice(&value), unix_ms);
    if (status == TAMIS_NOT_FOUND)
        print_notice("key \"%s\" not found", brief(buf_slice(&key)).text);
    return store_close(db, status);
}

/* ---- A list ---- */

/* A larger value's buffer is not kept for the next batch. */
enum { KEPT_VALUE_MAX = 64 << 10 };

typedef struct {
    tamis_db *db;
    export_options options;
    exporter out;
    tamis_status shown; /* the result of the keys that are printed */
    bool only_counts, shows_rows, ends_in_nul, takes_domains, has_paused;
    bool reads_singly; /* for domains, and under a memory limit that a batch's values could pass */
    uint64_t keys, found;
    tamis_buf values[BATCH_KEYS];
    tamis_slice listed[BATCH_KEYS]; /* for each key of the batch, the store's key that answers it */
    tamis_buf folded;               /* holds those for --domains */
} list_lookup;

/* Each round looks up the names that are still absent, and then takes a label off them. So the
 * longest listed domain answers. */
static tamis_status look_up_domains(list_lookup *self, key_batch *batch) {
    tamis_slice names[BATCH_KEYS];
    size_t places[BATCH_KEYS];
    tamis_status results[BATCH_KEYS];
    TRY(buf_reserve(&self->folded, batch->bytes.size + 1));
    uint8_t *space = self->folded.data;
    for (size_t i = 0; i < batch->count; space += names[i++].size) {
        names[i] = fold_domain(batch->keys[i], space);
        places[i] = i;
    }
    for (size_t count = batch->count, left; count > 0; count = left) {
        TRY(tamis_multi_get(self->db, NULL, names, count, NULL, results));
        left = 0;
        for (size_t i = 0; i < count; i++) {
            batch->results[places[i]] = results[i];
            self->listed[places[i]] = names[i];
            const uint8_t *dot = memchr(names[i].data, '.', names[i].size);
            if (results[i] == TAMIS_OK || !dot)
                continue;
            names[left] = slice_from(names[i], (size_t)(dot + 1 - slice_bytes(names[i])));
            places[left++] = places[i];
        }
    }
    return TAMIS_OK;
}

static tamis_status append_answer(list_lookup *self, const key_batch *batch, size_t place,
                                  tamis_slice value) {
    tamis_buf *text = &self->out.text;
    size_t start = place > 0 ? batch->row_ends[place - 1] : 0;
    if (self->shows_rows)
        return buf_append(text, (char *)batch->rows.data + start, batch->row_ends[place] - start);
    TRY(self->options.format->write(&self->out, batch->keys[place], value));
    if (self->ends_in_nul)
        buf_end(text)[-1] = '\0';
    return TAMIS_OK;
}

static tamis_status print_answers(list_lookup *self, const key_batch *batch) {
    tamis_buf *text = &self->out.text;
    for (size_t i = 0; i < batch->count; i++) {
        tamis_buf *value = &self->values[self->reads_singly ? 0 : i];
        tamis_status result = batch->results[i];
        if (self->reads_singly && (!self->takes_domains || result == TAMIS_OK))
            result =
                tamis_get(self->db, self->takes_domains ? self->listed[i] : batch->keys[i], value);
        if (result != TAMIS_NOT_FOUND)
            TRY(result);
        if (result == self->shown)
            TRY(append_answer(self, batch, i, buf_slice(value)));
        if (value->capacity > KEPT_VALUE_MAX)
            tamis_buf_free(value);
        if (text->size == 0 || (text->size < KEPT_VALUE_MAX && i + 1 < batch->count))
            continue;
        TRY(stdout_write(buf_slice(text)));
        text->size = 0;
    }
    return TAMIS_OK;
}

static tamis_status answer_batch(void *context, key_batch *batch, bool is_idle) {
    list_lookup *self = context;
    /* A pipe that pauses may run for days, so catch up with the store's writer. */
    if (self->has_paused && batch->count > 0)
        TRY(tamis_refresh(self->db));
    self->has_paused |= is_idle;
    key_batch_place_keys(batch);
    if (self->takes_domains)
        TRY(look_up_domains(self, batch));
    else if (!self->reads_singly)
        TRY(key_batch_look_up(batch, self->db, self->options.keys_only ? NULL : self->values));
    self->keys += batch->count;
    for (size_t i = 0; self->only_counts && i < batch->count; i++)
        self->found += batch->results[i] == TAMIS_OK;
    if (!self->only_counts)
        TRY(print_answers(self, batch));
    return is_idle ? stdout_flush() : TAMIS_OK;
}

static tamis_status print_count(const list_lookup *self, bool as_json) {
    uint64_t absent = self->keys - self->found;
    if (as_json)
        return json_print(json_pack("{so so so}", "keys", json_count(self->keys), "found",
                                    json_count(self->found), "absent", json_count(absent)));
    printf("%" PRIu64 "\n", self->shown == TAMIS_OK ? self->found : absent);
    return TAMIS_OK;
}

static tamis_status get_list(const invocation *call, const char *path) {
    text_input input;
    TRY(flag_input(call, "key", path, &input));
    list_lookup self = {.options.how = input.import.how,
                        .out = {.options = &self.options, .unix_ms = TAMIS_NEVER},
                        .shown = flag_value(call, "absent") ? TAMIS_NOT_FOUND : TAMIS_OK,
                        .only_counts = flag_value(call, "count") != NULL,
                        .shows_rows = flag_value(call, "rows") != NULL,
                        .ends_in_nul = input.text.ends_in_nul && !call->json,
                        .takes_domains = flag_value(call, "domains") != NULL};
    if (self.shows_rows && (self.only_counts || call->json || flag_value(call, "keys-only")))
        return fail(TAMIS_INVALID, "--rows excludes --count, --json and --keys-only");
    input.text.keeps_records = self.shows_rows;
    self.options.keys_only = self.only_counts || self.shows_rows || self.shown != TAMIS_OK ||
                             flag_value(call, "keys-only");
    self.options.format = format_for_printing(call->json, self.options.keys_only);
    TRY(store_open(address_of(call, call->operands[0]), STORE_READ, &self.db));
    store_options options = inspect_options(self.db);
    self.reads_singly =
        !self.options.keys_only && (self.takes_domains || is_memory_limited(&options));
    tamis_status status = read_key_batches(input, answer_batch, &self);
    if (status == TAMIS_OK && self.only_counts)
        status = print_count(&self, call->json);
    for (size_t i = 0; i < BATCH_KEYS; i++)
        tamis_buf_free(&self.values[i]);
    tamis_buf_free(&self.out.text);
    tamis_buf_free(&self.folded);
    return store_close(self.db, status);
}

static tamis_status run_get(const invocation *call) {
    const char *path;
    TRY(flag_once(call, "keys", &path));
    if ((path != NULL) == (call->operand_count == 2))
        return fail(TAMIS_INVALID, "give either a KEY or --keys FILE; usage: tamis get DIR KEY");
    if (path)
        return get_list(call, path);
    static const char *const list_flags[] = {"absent", "count", "keys-only", "rows", "domains"};
    for (size_t i = 0; i < COUNT_OF(list_flags); i++)
        if (flag_value(call, list_flags[i]))
            return fail(TAMIS_INVALID, "--%s is for a list, which --keys names", list_flags[i]);
    TRY(refuse_input_flags(call, "keys"));
    return get_key(call);
}

const command get_command = {
    .name = "get",
    .operands = "DIR [KEY]",
    .summary = "Print a key's value, or look up a list of keys",
    .flags = (const flag[]){{"keys", "FILE", "look up the keys of this list; - is standard input"},
                            {"absent", NULL, "print the listed keys that are not there"},
                            {"count", NULL, "print only how many there are"},
                            {"keys-only", NULL, "leave the values out"},
                            {"rows", NULL, "print the list's own rows, under its header"},
                            {"domains", NULL, "find a name if it or a parent domain is there"},
                            INPUT_FLAGS("key"),
                            HEX_FLAG,
                            RAW_FLAG,
                            {0}},
    .reports = true,
    .has_keyspace = true,
    .run = run_get,
};
