/* A small store would be one run, where allocation has nothing to decide. So the records are
 * flushed in the portions that a large store's runs have, and compacted as if the memtable were as
 * small a part of the whole as it is there. */
#include "tools/sweep/generate.h"

#include <inttypes.h>
#include <stdio.h>

#include "base/hash.h"
#include "tools/text/human.h"
#include "tools/text/interrupt.h"
#include "tools/text/progress.h"

enum {
    KEY_SIZE = 16,
    LEVELED_MEMTABLES = 250, /* in the store that is imitated */
    TIERED_MEMTABLES = 31,
    LEAST_MEMTABLE_SIZE = 1 << 10,
    RECORDS_PER_CHECK = 1024,
};

/* How many records are written when portion `index` ends. */
static uint64_t portion_end(uint64_t records, compaction_policy compaction, uint64_t index) {
    static const uint64_t leveled_thousandths[] = {910, 990, 998, 1000};
    if (compaction != COMPACTION_LEVELED)
        return records * (index + 1) / TIERED_MEMTABLES;
    return records * leveled_thousandths[index] / 1000;
}

static tamis_status set_memtable_size(tamis_db *db, uint64_t bytes) {
    char option[64];
    snprintf(option, sizeof option, "memtable_size=%" PRIu64, max_u64(bytes, LEAST_MEMTABLE_SIZE));
    return tamis_set_options(db, option);
}

static tamis_status settle_to_scale(tamis_db *db, const store_options *options, uint64_t records) {
    tamis_stats stats = {.size = sizeof stats};
    TRY(tamis_flush(db));
    TRY(tamis_get_stats(db, &stats));
    uint64_t final_bytes = stats.run_bytes / max_u64(stats.run_keys, 1) * records;
    bool is_tiered = options->compaction != COMPACTION_LEVELED; /* windows grow as tiers do */
    uint64_t scaled = final_bytes / (is_tiered ? TIERED_MEMTABLES : LEVELED_MEMTABLES);
    TRY(set_memtable_size(db, min_u64(scaled, options->memtable_size)));
    TRY(tamis_settle(db));
    return set_memtable_size(db, options->memtable_size);
}

tamis_status generate_record(tamis_db *db, uint8_t *value, size_t size, uint64_t *random,
                             record_writer write) {
    uint64_t key[KEY_SIZE / sizeof(uint64_t)];
    for (size_t i = 0; i < COUNT_OF(key); i++)
        key[i] = random_next(random);
    for (size_t at = 0; at < size / 2; at += sizeof(uint64_t)) {
        uint64_t word = random_next(random);
        memcpy(value + at, &word, min_u64(sizeof word, size / 2 - at));
    }
    return write(db, slice_of(key, sizeof key), slice_of(value, size));
}

tamis_status generate_records(tamis_db *db, const sweep_plan *plan) {
    store_options options = inspect_options(db);
    SCOPED_BUF value = {0};
    TRY(buf_reserve(&value, plan->value_size));
    memset(value.data, 0, plan->value_size);
    uint64_t random = mix64(plan->seed), done = 0;
    for (uint64_t portion = 0; done < plan->records; portion++) {
        for (uint64_t end = portion_end(plan->records, options.compaction, portion); done < end;) {
            TRY(generate_record(db, value.data, plan->value_size, &random, tamis_put));
            if (++done % RECORDS_PER_CHECK == 0) {
                progress_show("generating %s of %s records", human_count(done).text,
                              human_count(plan->records).text);
                TRY(interrupt_check());
            }
        }
        TRY(settle_to_scale(db, &options, plan->records));
    }
    return TAMIS_OK;
}
