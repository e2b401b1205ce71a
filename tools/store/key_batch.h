/* Keys that wait to be looked up together. A zeroed batch is empty. */
#ifndef TAMIS_TOOLS_STORE_KEY_BATCH_H
#define TAMIS_TOOLS_STORE_KEY_BATCH_H

#include "base/buffer.h"
#include "tools/exchange/key_input.h"

enum { BATCH_KEYS = 512, BATCH_BYTES = 1 << 20 };

typedef struct {
    size_t count;
    tamis_slice keys[BATCH_KEYS]; /* their `data` is set by the lookup */
    tamis_status results[BATCH_KEYS];
    tamis_buf bytes;
    tamis_buf rows; /* the records that held the keys, if the input keeps them */
    size_t row_ends[BATCH_KEYS];
} key_batch;

tamis_status key_batch_add(key_batch *batch, tamis_slice key);

static inline bool key_batch_is_full(const key_batch *batch) {
    return batch->count == BATCH_KEYS || batch->bytes.size + batch->rows.size >= BATCH_BYTES;
}

/* Sets the `data` of the keys, as a lookup does. */
void key_batch_place_keys(key_batch *batch);

/* `values` is NULL, or has room for BATCH_KEYS. Each result is then TAMIS_OK or TAMIS_NOT_FOUND. */
tamis_status key_batch_look_up(key_batch *batch, tamis_db *db, tamis_buf *values);

static inline void key_batch_clear(key_batch *batch) {
    batch->count = batch->bytes.size = batch->rows.size = 0;
}

/* Takes a batch that has not been looked up. `is_idle` if the input has paused. */
typedef tamis_status (*batch_visitor)(void *context, key_batch *batch, bool is_idle);

/* Visits the input's keys in batches: when one is full, when a pipe pauses, and at the end. If
 * the input keeps records, its titles and header are printed before the first batch. */
tamis_status read_key_batches(text_input input, batch_visitor visit, void *context);

#endif
