#include "tests/support/model.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/buffer.h"
#include "filters/stored.h"
#include "sstable/zstd.h"
#include "tests/support/suite.h"

enum { LONG_KEY_SIZE = 700, NOISE_SIZE = 1 << 16 };

#define DRAW_FROM(random, ...)                                                                     \
    ((const char *const[]){__VA_ARGS__})[draw_below(                                               \
        random, sizeof((const char *const[]){__VA_ARGS__}) / sizeof(const char *))]

static uint8_t key_bytes[MODEL_MAX_KEYS][LONG_KEY_SIZE];
static tamis_slice keys[MODEL_MAX_KEYS];
static size_t key_count;

/* A value is a piece of this: its size in the high 16 bits, and its offset, never 0, in the low. */
static uint8_t noise[2 * NOISE_SIZE];

/* ---- Keys and values ---- */

static tamis_slice draw_key(uint64_t *random, uint8_t *bytes) {
    static const uint8_t alphabet[] = {0x00, ':', 'a', 'b', 0x80, 0xff};
    uint64_t shape = draw_below(random, 200);
    size_t size = shape == 0 ? LONG_KEY_SIZE - 8 : shape < 40 ? 7 * (1 + shape % 3) : 0;
    memset(bytes, shape % 2 ? 'a' : 0xff, size);
    for (uint64_t tail = 1 + draw_below(random, 6); tail > 0; tail--)
        bytes[size++] = alphabet[draw_below(random, sizeof alphabet)];
    return slice_of(bytes, size);
}

static int compare_keys(const void *a, const void *b) {
    return slice_compare(*(const tamis_slice *)a, *(const tamis_slice *)b);
}

void model_make_keys(uint64_t *random, size_t count) {
    require(count >= 2 && count <= MODEL_MAX_KEYS);
    keys[0] = tamis_text("");
    for (size_t i = 1; i < count; i++)
        keys[i] = draw_key(random, key_bytes[i]);
    qsort(keys, count, sizeof *keys, compare_keys);
    key_count = 1;
    for (size_t i = 1; i < count; i++)
        if (!slice_equal(keys[i], keys[key_count - 1]))
            keys[key_count++] = keys[i];

    /* Stretches of zeros make values compress, and look like unwritten sectors. */
    for (size_t i = 0; i < sizeof noise; i += 8)
        store_u64(noise + i, i % 4096 < 1200 || i % 64 < 24 ? 0 : mix64(i));
}

size_t model_key_count(void) {
    return key_count;
}

tamis_slice model_key(size_t index) {
    return keys[index];
}

tamis_slice model_bytes(model_value value) {
    return slice_of(noise + value % NOISE_SIZE, value / NOISE_SIZE);
}

static model_value value_of_size(uint64_t *random, uint64_t size) {
    return (model_value)(size * NOISE_SIZE + 1 + draw_below(random, NOISE_SIZE - 1));
}

model_value model_small_value(uint64_t *random) {
    return value_of_size(random, 20 + draw_below(random, 20));
}

static model_value draw_value(uint64_t *random) {
    uint64_t shape = draw_below(random, 100);
    uint64_t size = shape < 5 ? 0 : draw_below(random, shape < 7 ? 3000 : shape < 20 ? 300 : 40);
    return value_of_size(random, size);
}

/* ---- Writes ---- */

static model_change draw_change(uint64_t *random, bool may_delete) {
    bool is_hot = draw_below(random, 8) == 0;
    size_t key = is_hot ? key_count * draw_below(random, 3) / 3 : draw_below(random, key_count);
    uint64_t choice = may_delete ? draw_below(random, 100) : 0;
    if (choice < 76)
        return (model_change){key, 0, draw_value(random)};
    size_t length = draw_below(random, choice == 99 ? key_count : 12);
    return (model_change){key, choice < 96 ? 0 : min_u64(key + length, key_count - 1),
                          MODEL_ABSENT};
}

void model_draw_write(uint64_t *random, model_write *write) {
    uint64_t choice = draw_below(random, 100);
    write->kind = choice < 78 ? WRITE_SINGLE : choice < 97 ? WRITE_BATCH : WRITE_LOAD;
    size_t limit = choice >= 96 && choice < 99 ? MODEL_MAX_CHANGES : 12;
    write->count = write->kind == WRITE_SINGLE ? 1 : draw_below(random, limit);
    bool ascends = write->kind == WRITE_LOAD && draw_below(random, 2);
    for (size_t i = 0; i < write->count; i++) {
        write->changes[i] = draw_change(random, write->kind != WRITE_LOAD);
        if (ascends && i > 0)
            write->changes[i].key = min_u64(write->changes[i - 1].key + 1, key_count - 1);
    }
}

void model_apply(model_state *state, const model_write *write) {
    for (const model_change *change = write->changes; change < write->changes + write->count;
         change++)
        for (size_t key = change->key; key < (change->end ? change->end : change->key + 1); key++)
            state->values[key] = change->value;
}

static tamis_status send_single(tamis_db *db, const model_change *change) {
    if (change->value != MODEL_ABSENT)
        return tamis_put(db, keys[change->key], model_bytes(change->value));
    return change->end ? tamis_delete_range(db, keys[change->key], keys[change->end])
                       : tamis_delete(db, keys[change->key]);
}

static tamis_status add_to_batch(tamis_batch *batch, const model_change *change) {
    if (change->value != MODEL_ABSENT)
        return tamis_batch_put(batch, keys[change->key], model_bytes(change->value));
    return change->end ? tamis_batch_delete_range(batch, keys[change->key], keys[change->end])
                       : tamis_batch_delete(batch, keys[change->key]);
}

static tamis_status send_batch(tamis_db *db, const model_write *write) {
    tamis_batch *batch = NULL;
    tamis_status status = tamis_batch_new(&batch);
    for (size_t i = 0; status == TAMIS_OK && i < write->count; i++)
        status = add_to_batch(batch, &write->changes[i]);
    if (status == TAMIS_OK)
        status = tamis_write(db, batch);
    tamis_batch_free(batch);
    return status;
}

static tamis_status send_load(tamis_db *db, const model_write *write) {
    tamis_loader *loader = NULL;
    tamis_status status = tamis_loader_new(db, &loader);
    for (size_t i = 0; status == TAMIS_OK && i < write->count; i++)
        status = tamis_loader_put(loader, keys[write->changes[i].key],
                                  model_bytes(write->changes[i].value));
    if (status == TAMIS_OK)
        status = tamis_loader_commit(loader);
    tamis_loader_free(loader);
    return status;
}

tamis_status model_send(tamis_db *db, const model_write *write) {
    if (write->kind == WRITE_SINGLE)
        return send_single(db, write->changes);
    return write->kind == WRITE_BATCH ? send_batch(db, write) : send_load(db, write);
}

/* ---- Options ---- */

static void add_option(char *text, const char *name, const char *value) {
    size_t length = strlen(text);
    snprintf(text + length, MODEL_OPTIONS_SIZE - length, "%s%s%s", length ? ", " : "", name, value);
}

void model_draw_live_options(uint64_t *random, char *text) {
    text[0] = '\0';
    uint64_t kind = draw_below(random, 3) ? draw_below(random, FILTER_KIND_COUNT) : FILTER_RIBBON;
    add_option(text, DRAW_FROM(random, "filter=", "filter=", "filter=ribbon:", "filter=none:xor:"),
               filter_kind_names[kind]);
    add_option(text, "",
               DRAW_FROM(random, "bits_per_key=10", "bits_per_key=0", "bits_per_key=2.5",
                         "bits_per_key=20", "filter_memory=600", "filter_memory=1M", "fpr=0.1"));
    add_option(text, "range_bits_per_key=", DRAW_FROM(random, "0", "0", "1", "10.5", "30"));
    add_option(text, "filter_allocation=", DRAW_FROM(random, "uniform", "optimal", "adaptive"));
    add_option(text, "filter_partition=", DRAW_FROM(random, "block", "run", "20"));
    add_option(text, "prefix_",
               DRAW_FROM(random, "length=0", "length=1", "length=3", "delimiter=:", "delimiter=a"));
    add_option(text, "compaction=", DRAW_FROM(random, "leveled", "tiered", "windowed"));
    add_option(text, "compression=",
               zstd_check_available() == TAMIS_OK
                   ? DRAW_FROM(random, "lz4", "none", "zstd", "none:lz4:zstd")
                   : DRAW_FROM(random, "lz4", "none"));
    add_option(text, "block_size=", DRAW_FROM(random, "64", "256", "4K"));
    add_option(text, "file_size=", DRAW_FROM(random, "256", "1K", "4K", "64K"));
    add_option(text, "memtable_size=", DRAW_FROM(random, "1K", "4K", "8K", "32K"));
    add_option(text, "cache_size=", DRAW_FROM(random, "0", "2K", "1M"));
    add_option(text, "memory_limit=", DRAW_FROM(random, "unset", "unset", "9M"));
    add_option(text, "log_io=", DRAW_FROM(random, "mapped", "write"));
}

void model_draw_options(uint64_t *random, char *text) {
    model_draw_live_options(random, text);
    add_option(text, "io=", DRAW_FROM(random, "buffered", "direct", "mmap"));
    add_option(text, "max_open_files=", DRAW_FROM(random, "1", "4", "500"));
}

/* ---- Comparing ---- */

static uint64_t entry_digest(tamis_slice key, tamis_slice value) {
    return mix64(checksum_of(value.data, value.size, hash_key(key)));
}

uint64_t model_digest(const model_state *state) {
    uint64_t digest = 0;
    for (size_t key = 0; key < key_count; key++)
        if (state->values[key] != MODEL_ABSENT)
            digest += entry_digest(keys[key], model_bytes(state->values[key]));
    return digest;
}

tamis_status store_digest(tamis_db *db, const tamis_snapshot *snapshot, uint64_t *digest) {
    tamis_iter *iter;
    tamis_status status;
    *digest = 0;
    TRY(tamis_iter_new(db, &(tamis_iter_options){sizeof(tamis_iter_options), .snapshot = snapshot},
                       &iter));
    for (status = tamis_iter_first(iter); status == TAMIS_OK; status = tamis_iter_next(iter))
        *digest += entry_digest(tamis_iter_key(iter), tamis_iter_value(iter));
    tamis_iter_free(iter);
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

void require_answer(const model_state *state, size_t key, tamis_status status, tamis_slice bytes) {
    model_value value = state->values[key];
    if (value == MODEL_ABSENT ? status == TAMIS_NOT_FOUND
                              : status == TAMIS_OK && slice_equal(bytes, model_bytes(value)))
        return;
    test_failed(__FILE__, __LINE__, "key %zu gave \"%s\" and %zu bytes, not %s %zu (%s)", key,
                tamis_status_name(status), bytes.size,
                value == MODEL_ABSENT ? "\"not found\" and" : "the model's",
                model_bytes(value).size, tamis_last_error());
}

void require_contents(tamis_db *db, const tamis_snapshot *snapshot, const model_state *state) {
    tamis_buf value = {0};
    for (size_t key = 0; key < key_count; key++) {
        tamis_status status = tamis_get_at(db, snapshot, keys[key], &value);
        require_answer(state, key, status, buf_slice(&value));
    }
    tamis_buf_free(&value);
    uint64_t digest;
    require_ok(store_digest(db, snapshot, &digest));
    require(digest == model_digest(state));
}
