#include "tools/dedupe/recent_keys.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/hash.h"

enum { FIRST_SLOTS = 1024, GENERATION_BYTES = 2 << 20, GENERATION_NANOS = 50 * NANOS_PER_MILLI };

/* 0 is the one that fills, 1 waits and 2 is written. */
static key_generation *of_age(recent_keys *self, size_t age) {
    return &self->generations[(self->filling + GENERATIONS - age) % GENERATIONS];
}

static size_t home_of(const key_generation *keys, uint64_t hash) {
    return (hash >> 32) & (keys->slot_count - 1);
}

static bool holds(const key_generation *keys, tamis_slice key, uint64_t hash, uint64_t now) {
    if (keys->count == 0)
        return false;
    for (size_t at = home_of(keys, hash); keys->slots[at]; at = (at + 1) & (keys->slot_count - 1)) {
        if ((keys->slots[at] ^ hash) >> 32)
            continue;
        decoder in =
            decoder_of(slice_from(buf_slice(&keys->entries), (uint32_t)keys->slots[at] - 1));
        if (slice_equal(decode_sized(&in), key) && decode_u64(&in) > now)
            return true;
    }
    return false;
}

static void place(key_generation *keys, uint64_t slot) {
    size_t at = home_of(keys, slot);
    while (keys->slots[at])
        at = (at + 1) & (keys->slot_count - 1);
    keys->slots[at] = slot;
}

static tamis_status grow(key_generation *keys) {
    key_generation grown = {.slot_count = max_u64(2 * keys->slot_count, FIRST_SLOTS)};
    grown.slots = calloc(grown.slot_count, sizeof *grown.slots);
    if (!grown.slots)
        return fail_no_memory();
    for (size_t at = 0; at < keys->slot_count; at++)
        if (keys->slots[at])
            place(&grown, keys->slots[at]);
    free(keys->slots);
    keys->slots = grown.slots;
    keys->slot_count = grown.slot_count;
    return TAMIS_OK;
}

tamis_status recent_insert(recent_keys *self, tamis_slice key, uint64_t now, uint64_t unix_ms) {
    uint64_t hash = hash_key(key);
    for (size_t i = 0; i < GENERATIONS; i++)
        if (holds(&self->generations[i], key, hash, now))
            return TAMIS_CONFLICT;
    key_generation *keys = of_age(self, 0);
    keys->output_end = UINT64_MAX; /* until the line has been written */
    if (3 * keys->count >= keys->slot_count)
        TRY(grow(keys));
    uint64_t slot = hash >> 32 << 32 | (keys->entries.size + 1);
    encoder out = encoder_of(&keys->entries);
    encode_sized(&out, key);
    encode_u64(&out, unix_ms);
    TRY(out.status);
    place(keys, slot);
    keys->count++;
    return TAMIS_OK;
}

static tamis_status write_generation(void *generation) {
    const key_generation *keys = generation;
    tamis_batch *batch;
    TRY(tamis_batch_new(&batch));
    tamis_status status = TAMIS_OK;
    for (decoder in = decoder_of(buf_slice(&keys->entries)); in.left > 0 && status == TAMIS_OK;) {
        tamis_slice key = decode_sized(&in);
        status = tamis_batch_put_until(batch, key, slice_of("", 0), decode_u64(&in));
    }
    if (status == TAMIS_OK)
        status = tamis_write(keys->db, batch);
    tamis_batch_free(batch);
    return status;
}

static tamis_status move_on(recent_keys *self) {
    TRY(side_task_await(&self->writing));
    key_generation *written = of_age(self, 2), *delivered = of_age(self, 1);
    if (written->count > 0)
        memset(written->slots, 0, written->slot_count * sizeof *written->slots);
    written->count = written->entries.size = written->output_end = 0;
    self->filling = (self->filling + 1) % GENERATIONS;
    delivered->db = self->db;
    if (delivered->count > 0)
        side_task_start(&self->writing, write_generation, delivered);
    return TAMIS_OK;
}

tamis_status recent_advance(recent_keys *self, uint64_t written, uint64_t delivered) {
    key_generation *filling = of_age(self, 0);
    filling->output_end = min_u64(filling->output_end, written);
    uint64_t now = clock_nanos();
    bool is_due =
        filling->entries.size >= GENERATION_BYTES || now - self->started_nanos >= GENERATION_NANOS;
    if (!is_due || of_age(self, 1)->output_end > delivered)
        return TAMIS_OK;
    self->started_nanos = now;
    return move_on(self);
}

tamis_status recent_finish(recent_keys *self, uint64_t delivered) {
    tamis_status status = TAMIS_OK;
    for (size_t i = 1;
         i < GENERATIONS && status == TAMIS_OK && of_age(self, 1)->output_end <= delivered; i++)
        status = move_on(self);
    if (status == TAMIS_OK)
        status = side_task_await(&self->writing);
    for (size_t i = 0; i < GENERATIONS; i++) {
        tamis_buf_free(&self->generations[i].entries);
        free(self->generations[i].slots);
    }
    return status;
}
