/* The simple model that stores are compared with: a fixed, sorted set of keys, and an array that
 * says which value each has. Copying the array is a snapshot.
 *
 * Functions that take `random` draw from that SplitMix64 state, so a run can be repeated exactly.
 */
#ifndef TAMIS_TESTS_MODEL_H
#define TAMIS_TESTS_MODEL_H

#include "base/hash.h"
#include "base/slice.h"

enum { MODEL_MAX_KEYS = 1024, MODEL_MAX_CHANGES = 200, MODEL_OPTIONS_SIZE = 512 };

/* Stands for a value's bytes. */
typedef uint32_t model_value;
enum { MODEL_ABSENT = 0 };

typedef struct {
    model_value values[MODEL_MAX_KEYS];
} model_state;

/* With MODEL_ABSENT it deletes the keys from `key` up to `end`, or just `key` if `end` is 0. */
typedef struct {
    size_t key, end;
    model_value value;
} model_change;

typedef enum { WRITE_SINGLE, WRITE_BATCH, WRITE_LOAD } write_kind;

typedef struct {
    write_kind kind;
    size_t count;
    model_change changes[MODEL_MAX_CHANGES];
} model_write;

static inline uint64_t draw_below(uint64_t *random, uint64_t limit) {
    return scale_to(random_next(random), limit);
}

/* Makes at most `count` keys: the empty one, keys that are prefixes of others, keys of 0x00 and
 * 0xff bytes, and long ones. Call it before other threads use the model. */
void model_make_keys(uint64_t *random, size_t count);
size_t model_key_count(void);
tamis_slice model_key(size_t index);
tamis_slice model_bytes(model_value value);

model_value model_small_value(uint64_t *random);
void model_draw_write(uint64_t *random, model_write *write);
void model_apply(model_state *state, const model_write *write);
tamis_status model_send(tamis_db *db, const model_write *write);

/* Options for tiny files. The first kind can be set on a live store; the second adds the rest. */
void model_draw_live_options(uint64_t *random, char *text);
void model_draw_options(uint64_t *random, char *text);

/* Equal contents give equal digests. */
uint64_t model_digest(const model_state *state);
tamis_status store_digest(tamis_db *db, const tamis_snapshot *snapshot, uint64_t *digest);

/* Fails the test unless a lookup's status and bytes are what the model has for the key. */
void require_answer(const model_state *state, size_t key, tamis_status status, tamis_slice bytes);
/* Fails the test unless a scan and a lookup of every key agree with the model. */
void require_contents(tamis_db *db, const tamis_snapshot *snapshot, const model_state *state);

#endif
