#include "bench/filters/measure.h"

#include <stdio.h>
#include <stdlib.h>
#include <zstd.h>

#include "base/clock.h"
#include "base/hash.h"
#include "bench/filters/peak_memory.h"

/* split_block has a seed so that it mixes its hashes, as all the others do. */
const contender contenders[CONTENDER_COUNT] = {
    {"ribbon", "filter=ribbon"},
    {"fuse4", "filter=fuse4"},
    {"fuse3", "filter=fuse3"},
    {"xor", "filter=xor"},
    {"fingerprint", "filter=fingerprint"},
    {"cuckoo", "filter=cuckoo"},
    {"bloom", "filter=bloom"},
    {"blocked_bloom", "filter=blocked_bloom"},
    {"blocked_bloom, groups=2", "filter=blocked_bloom, groups=2"},
    {"split_block", "filter=split_block, seed=1"},
    {"blocked_bloom, block_bits=64", "filter=blocked_bloom, block_bits=64"},
    {"blocked_bloom, block_bits=32", "filter=blocked_bloom, block_bits=32"},
    {"counting_bloom", "filter=counting_bloom"},
};

tamis_status workload_new(size_t keys, size_t queries, workload *work) {
    *work = (workload){.keys = calloc(keys, sizeof(uint64_t)),
                       .present = calloc(queries, sizeof(uint64_t)),
                       .absent = calloc(queries, sizeof(uint64_t)),
                       .answers = calloc(queries, sizeof(bool)),
                       .key_count = keys,
                       .query_count = queries};
    if (!work->keys || !work->present || !work->absent || !work->answers) {
        workload_free(work);
        return fail_no_memory();
    }
    /* The sequence never repeats, so the absent hashes are truly absent. */
    uint64_t state = 0;
    for (size_t i = 0; i < keys; i++)
        work->keys[i] = random_next(&state);
    for (size_t i = 0; i < queries; i++) {
        work->present[i] = work->keys[scale_to(random_next(&state), keys)];
        work->absent[i] = random_next(&state);
    }
    return TAMIS_OK;
}

void workload_free(workload *work) {
    free(work->keys);
    free(work->present);
    free(work->absent);
    free(work->answers);
}

tamis_status build_contender(const contender *who, const char *size, const workload *work,
                             tamis_filter **filter, tamis_filter_info *info) {
    char options[256];
    snprintf(options, sizeof options, "%s, %s", who->options, size);
    TRY(tamis_filter_build(options, work->keys, work->key_count, filter));
    *info = (tamis_filter_info){.size = sizeof *info};
    return tamis_filter_get_info(*filter, info);
}

static void note_time(measurement *result, timing which, uint64_t started, size_t count) {
    double nanos = (double)(clock_nanos() - started) / (double)count;
    if (result->nanos[which] == 0 || nanos < result->nanos[which])
        result->nanos[which] = nanos;
}

/* Independent lookups in a loop, which the CPU overlaps as far as it can. */
static size_t ask_singly(const tamis_filter *filter, const uint64_t *hashes, size_t count) {
    size_t passed = 0;
    for (size_t i = 0; i < count; i++)
        passed += tamis_filter_may_contain(filter, hashes[i]);
    return passed;
}

static tamis_status time_queries(const tamis_filter *filter, const workload *work,
                                 measurement *result) {
    size_t count = work->query_count, passed[TIME_COUNT];
    for (timing which = TIME_ABSENT; which < TIME_COUNT; which++) {
        bool is_absent = which == TIME_ABSENT || which == TIME_ABSENT_BATCH;
        const uint64_t *hashes = is_absent ? work->absent : work->present;
        uint64_t started = clock_nanos();
        passed[which] = which < TIME_ABSENT_BATCH
                            ? ask_singly(filter, hashes, count)
                            : tamis_filter_may_contain_many(filter, hashes, count, work->answers);
        note_time(result, which, started, count);
    }
    if (passed[TIME_PRESENT] != count || passed[TIME_PRESENT_BATCH] != count ||
        passed[TIME_ABSENT] != passed[TIME_ABSENT_BATCH])
        return fail(TAMIS_CORRUPT, "a filter gave a wrong answer");
    result->fpr = (double)passed[TIME_ABSENT] / (double)count;
    return TAMIS_OK;
}

static tamis_status measure_zstd(const tamis_filter *filter, size_t keys, measurement *result) {
    tamis_buf saved = {0};
    tamis_status status = tamis_filter_save(filter, &saved);
    size_t room = ZSTD_compressBound(saved.size);
    void *packed = status == TAMIS_OK ? malloc(room) : NULL;
    size_t size =
        packed ? ZSTD_compress(packed, room, saved.data, saved.size, ZSTD_CLEVEL_DEFAULT) : 0;
    result->zstd_bits = (double)size * 8 / (double)keys;
    free(packed);
    tamis_buf_free(&saved);
    return size == 0 || ZSTD_isError(size) ? fail_no_memory() : TAMIS_OK;
}

tamis_status measure(const contender *who, const char *size, const workload *work,
                     measurement *result) {
    enum { QUERY_PASSES = 2 };
    tamis_filter *filter;
    tamis_filter_info info;
    peak_memory_start();
    uint64_t started = clock_nanos();
    TRY(build_contender(who, size, work, &filter, &info));
    note_time(result, TIME_BUILD, started, work->key_count);
    result->peak_bytes = (double)peak_memory_bytes() / (double)work->key_count;
    result->bits = (double)info.memory * 8 / (double)work->key_count;
    result->predicted_fpr = info.predicted_fpr;

    tamis_status status = TAMIS_OK;
    for (unsigned pass = 0; status == TAMIS_OK && pass < QUERY_PASSES; pass++)
        status = time_queries(filter, work, result);
    if (status == TAMIS_OK && result->repeats++ == 0)
        status = measure_zstd(filter, work->key_count, result);
    tamis_filter_free(filter);
    return status;
}
