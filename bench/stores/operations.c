/* The operations of one thread, each with its check. */
#include <inttypes.h>
#include <stdlib.h>

#include "bench/stores/trial.h"

worker *worker_new(trial *owner) {
    worker *self = allocate(sizeof *self);
    self->trial = owner;
    self->session = owner->adapter->begin(owner->store);
    self->random = random_next(&owner->seed);
    return self;
}

void worker_free(worker *self) {
    self->trial->adapter->end(self->session);
    free(self);
}

static tamis_slice key_of(worker *self, uint64_t record) {
    return record_key(self->trial->shape, record, false, self->keys);
}

static uint64_t any_record(worker *self) {
    return random_below(&self->random, self->trial->records);
}

void worker_put(worker *self, uint64_t record, uint32_t version) {
    const trial *owner = self->trial;
    tamis_slice key = key_of(self, record);
    owner->adapter->put(self->session, key,
                        record_value(key, version, owner->value_bytes, self->value));
}

void worker_get(worker *self, uint64_t record) {
    const trial *owner = self->trial;
    tamis_slice key = key_of(self, record), value;
    if (!owner->adapter->get(self->session, key, &value))
        die("%s lost record %" PRIu64, owner->adapter->name, record);
    uint32_t expected = record < owner->versioned ? owner->versions[record] : owner->version;
    if (record_version(key, value, owner->value_bytes) != expected)
        die("%s gave a stale value of record %" PRIu64, owner->adapter->name, record);
}

typedef struct {
    const trial *trial;
    uint64_t count;
    uint64_t last_head; /* of the latest key in a scan */
} tally;

static void count_entry(void *context, tamis_slice key, tamis_slice value) {
    tally *seen = context;
    const trial *owner = seen->trial;
    if (record_version(key, value, owner->value_bytes) != owner->version && !owner->versions)
        die("%s gave a stale value", owner->adapter->name);
    seen->count++;
}

static void count_entry_in_order(void *context, tamis_slice key, tamis_slice value) {
    tally *seen = context;
    uint64_t head = slice_head(key, 0);
    if (head < seen->last_head)
        die("%s scanned out of order", seen->trial->adapter->name);
    seen->last_head = head;
    count_entry(seen, key, value);
}

static uint64_t scan_from(worker *self, tamis_slice start, uint64_t limit) {
    tally seen = {.trial = self->trial, .last_head = slice_head(start, 0)};
    self->trial->adapter->scan(self->session, start, limit, count_entry_in_order, &seen);
    if (seen.count == 0)
        die("%s scanned nothing", self->trial->adapter->name);
    return seen.count;
}

void worker_scan(worker *self, uint64_t first_record, uint64_t limit) {
    scan_from(self, key_of(self, first_record), limit);
}

uint64_t get_absent(worker *self) {
    const trial *owner = self->trial;
    tamis_slice key = record_key(owner->shape, any_record(self), true, self->keys), value;
    if (owner->adapter->get(self->session, key, &value))
        die("%s found a key that was never written", owner->adapter->name);
    return 1;
}

uint64_t get_present(worker *self) {
    worker_get(self, any_record(self));
    return 1;
}

static uint64_t multi_get_any(worker *self, bool absent) {
    const trial *owner = self->trial;
    tamis_slice keys[BATCH_KEYS];
    for (size_t i = 0; i < BATCH_KEYS; i++)
        keys[i] = record_key(owner->shape, any_record(self), absent, &self->keys[i]);
    tally seen = {.trial = owner};
    owner->adapter->multi_get(self->session, keys, count_entry, &seen);
    uint64_t expected = absent ? 0 : BATCH_KEYS;
    if (seen.count != expected)
        die("%s found %" PRIu64 " keys of a batch that has %" PRIu64, owner->adapter->name,
            seen.count, expected);
    return BATCH_KEYS;
}

uint64_t get_batch(worker *self) {
    return multi_get_any(self, false);
}

uint64_t get_absent_batch(worker *self) {
    return multi_get_any(self, true);
}

uint64_t scan_short(worker *self) {
    worker_scan(self, any_record(self), SHORT_SCAN_KEYS);
    return 1;
}

/* Random keys differ in their first eight bytes. */
void worker_check_range(worker *self, uint64_t record, bool absent) {
    const trial *owner = self->trial;
    tamis_slice lower = record_key(owner->shape, record, absent, self->keys);
    uint64_t upper = __builtin_bswap64(slice_head(lower, 0) + 1);
    if (owner->adapter->has_key_in(self->session, slice_of(lower.data, sizeof upper),
                                   slice_of(&upper, sizeof upper)) == absent)
        die("%s is wrong about the range of record %" PRIu64, owner->adapter->name, record);
}

uint64_t scan_empty(worker *self) {
    worker_check_range(self, any_record(self), true);
    return 1;
}

uint64_t scan_whole(worker *self) {
    uint64_t count = scan_from(self, tamis_text(""), WHOLE_STORE);
    if (count != self->trial->records)
        die("%s scanned %" PRIu64 " keys of %" PRIu64, self->trial->adapter->name, count,
            self->trial->records);
    return count;
}

uint64_t put_again(worker *self) {
    worker_put(self, any_record(self), self->trial->version);
    return 1;
}
