#include "tools/sweep/generate.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/hash.h"
#include "tools/text/human.h"
#include "tools/text/interrupt.h"
#include "tools/text/progress.h"

enum {
    KEY_SIZE = 16,
    FLUSHES = 102,                  /* enough for two levels, and two runs left in level 0 */
    MEMTABLE_BYTES_PER_ENTRY = 112, /* beside the key and the value, with room to spare */
    RECORDS_PER_CHECK = 1024,
};

static uint64_t records_per_flush(const sweep_plan *plan) {
    return (plan->records + FLUSHES - 1) / FLUSHES;
}

setting_text generated_options(const sweep_plan *plan) {
    uint64_t entry_size = KEY_SIZE + plan->value_size + MEMTABLE_BYTES_PER_ENTRY;
    uint64_t memtable_size = max_u64(records_per_flush(plan) * entry_size, 16 << 10);
    setting_text options;
    snprintf(options.text, sizeof options.text, "filter=ribbon, memtable_size=%" PRIu64,
             min_u64(memtable_size, 64 << 20));
    return options;
}

/* The second half of a value is zeros, so that it compresses by half. */
static tamis_status put_record(tamis_db *db, uint8_t *value, size_t size, uint64_t *random) {
    uint64_t key[KEY_SIZE / sizeof(uint64_t)];
    for (size_t i = 0; i < COUNT_OF(key); i++)
        key[i] = random_next(random);
    for (size_t at = 0; at < size / 2; at += sizeof(uint64_t)) {
        uint64_t word = random_next(random);
        memcpy(value + at, &word, min_u64(sizeof word, size / 2 - at));
    }
    return tamis_put(db, slice_of(key, sizeof key), slice_of(value, size));
}

static tamis_status put_records(tamis_db *db, const sweep_plan *plan, uint8_t *value) {
    uint64_t random = mix64(plan->seed);
    for (uint64_t done = 1; done <= plan->records; done++) {
        TRY(put_record(db, value, plan->value_size, &random));
        /* Settling at fixed points keeps the background threads' timing out of the tree. */
        if (done % records_per_flush(plan) == 0 || done == plan->records) {
            TRY(tamis_flush(db));
            TRY(tamis_settle(db));
        }
        if (done % RECORDS_PER_CHECK == 0) {
            progress_show("generating %s of %s records", human_count(done).text,
                          human_count(plan->records).text);
            TRY(interrupt_check());
        }
    }
    return TAMIS_OK;
}

tamis_status generate_records(tamis_db *db, const sweep_plan *plan) {
    tamis_buf value = {0};
    TRY(buf_reserve(&value, plan->value_size));
    memset(value.data, 0, plan->value_size);
    tamis_status status = put_records(db, plan, value.data);
    tamis_buf_free(&value);
    return status;
}
