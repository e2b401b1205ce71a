#include "tools/sweep/trial.h"

#include <math.h>

#include "base/clock.h"
#include "base/memory.h"
#include "tools/text/interrupt.h"
#include "tools/text/progress.h"

enum {
    MISSES_PER_CHECK = 1000,
    MOST_MISSES = 500000,
    ENOUGH_READS = 2500, /* for an interval of 4% either way */
    MOST_MISSES_NEAR_TARGET = 10000000,
    READS_NEAR_TARGET = 200, /* for an interval of about a quarter of a bit either way */
    BATCH_NANOS = 500000,    /* a small part of a turn on the processor, but many cached reads */
    DIRECT_BATCH_NANOS = 20000000, /* many reads from a disk */
    LEARNING_ROUNDS = 3,
    LEAST_LEARNING_MISSES = 15000,
    HITS = 2000,
};

typedef struct {
    tamis_db *db;
    lookup_keys *keys;
    const char *activity;
    uint64_t position, end; /* among the misses */
    uint64_t clock_cost;
    tamis_buf value;
    timings *times;
} meter;

/* ---- Timing lookups ---- */

static uint64_t least_clock_cost(void) {
    uint64_t least = UINT64_MAX;
    for (int round = 0; round < 10; round++) {
        uint64_t start = clock_nanos(), end = start;
        for (int i = 0; i < 100; i++)
            end = clock_nanos();
        least = min_u64(least, (end - start) / 100);
    }
    return least;
}

static tamis_status timed_get(meter *self, tamis_slice key) {
    uint64_t start = clock_nanos();
    tamis_status status = tamis_get(self->db, key, &self->value);
    uint64_t nanos = clock_nanos() - start;
    timings_record(self->times, nanos - min_u64(nanos, self->clock_cost));
    return status;
}

static tamis_status read_stats(meter *self, tamis_stats *stats) {
    *stats = (tamis_stats){.size = sizeof *stats};
    return tamis_get_stats(self->db, stats);
}

/* Stops early once the misses have made `enough_reads`. */
static tamis_status make_misses(meter *self, uint64_t most, uint64_t enough_reads) {
    uint64_t end = min_u64(self->end, self->position + most);
    tamis_stats before, now;
    TRY(read_stats(self, &before));
    now = before;
    while (self->position < end && now.miss_block_reads - before.miss_block_reads < enough_reads) {
        uint64_t check_at = min_u64(end, self->position + MISSES_PER_CHECK);
        while (self->position < check_at) {
            tamis_status status = timed_get(self, lookup_keys_absent(self->keys, self->position++));
            if (status != TAMIS_NOT_FOUND)
                TRY(status);
        }
        progress_show("%s", self->activity);
        TRY(interrupt_check());
        TRY(read_stats(self, &now));
    }
    return TAMIS_OK;
}

/* A low target needs more misses. They continue until the confidence interval lies above the target
 * or below half of it: stopping as soon as it is met would favour lucky runs. */
static tamis_status make_misses_near(meter *self, double target, const tamis_stats *before) {
    if (estimate_rate(0, MOST_MISSES_NEAR_TARGET).high > target)
        return TAMIS_OK;
    double most = fmin(READS_NEAR_TARGET / target, MOST_MISSES_NEAR_TARGET);
    while (self->position < self->end) {
        tamis_stats now;
        TRY(read_stats(self, &now));
        uint64_t misses = now.misses - before->misses;
        estimate reads = estimate_rate(now.miss_block_reads - before->miss_block_reads, misses);
        if ((double)misses >= most || reads.low > target || reads.high <= target / 2)
            break;
        TRY(make_misses(self, MOST_MISSES / 5, UINT64_MAX));
    }
    return TAMIS_OK;
}

static tamis_status make_hits(meter *self) {
    for (size_t i = 0; i < HITS; i++) {
        tamis_slice key = lookup_keys_stored(self->keys);
        tamis_status status = timed_get(self, key);
        if (status == TAMIS_NOT_FOUND)
            return fail(TAMIS_CORRUPT, "a lookup missed the stored key %s", brief(key).text);
        TRY(status);
        TRY(interrupt_check());
    }
    return TAMIS_OK;
}

/* `adaptive` must first see some misses. It would remember listed keys, so it learns from one half
 * of a list and is measured on the other. */
static tamis_status warm_up(meter *self, allocation_policy allocation, uint64_t lookups) {
    bool is_listed = self->keys->pattern == MISSES_LISTED;
    uint64_t available = is_listed ? self->keys->listed.places.count : UINT64_MAX;
    uint64_t learning = lookups ? max_u64(lookups, LEAST_LEARNING_MISSES) : MOST_MISSES / 2;
    self->end = available / 2;
    if (allocation == ALLOCATION_ADAPTIVE) {
        for (int round = 0; round < LEARNING_ROUNDS; round++) {
            TRY(make_misses(self, learning / LEARNING_ROUNDS, lookups ? UINT64_MAX : ENOUGH_READS));
            TRY(tamis_settle(self->db));
        }
        self->position = is_listed ? self->end : self->position;
    }
    if (!is_listed)
        TRY(make_misses(self, (lookups ? lookups : MOST_MISSES) / 25, ENOUGH_READS / 10));
    self->end = available;
    timings_take(self->times);
    return TAMIS_OK;
}

/* ---- The runs ---- */

typedef struct {
    double probes, passes; /* what the filters' theory expects of those probes */
    trial *result;
    ARRAY_OF(uint64_t) earlier_probes; /* of each file */
    size_t files_seen;
    uint32_t last_run;
    tamis_status status;
} run_tally;

static void note_probes(void *context, const tamis_run_stats *sst) {
    run_tally *tally = context;
    if (tally->status == TAMIS_OK)
        tally->status = array_push(&tally->earlier_probes, sst->filter_probes);
}

static void summarize_file(void *context, const tamis_run_stats *sst) {
    run_tally *tally = context;
    size_t index = tally->files_seen++;
    if (tally->status == TAMIS_OK && (index == 0 || sst->run != tally->last_run)) {
        run_summary first = {.level = sst->level, .smallest_key = brief(sst->smallest_key)};
        tally->status = array_push(&tally->result->runs, first);
        tally->last_run = sst->run;
    }
    if (tally->status != TAMIS_OK)
        return;

    run_summary *run = &tally->result->runs.items[tally->result->runs.count - 1];
    run->files++;
    run->keys += sst->keys;
    run->bytes += sst->file_bytes;
    run->filter_memory += sst->filter_memory;
    run->largest_key = brief(sst->largest_key);
    double weight = (double)sst->keys / (double)max_u64(run->keys, 1);
    run->predicted_fpr += weight * (sst->predicted_fpr - run->predicted_fpr);

    if (index < tally->earlier_probes.count) {
        double probes = (double)(sst->filter_probes - tally->earlier_probes.items[index]);
        tally->probes += probes;
        tally->passes += probes * sst->predicted_fpr;
    }
}

/* ---- The trial ---- */

static void derive_rates(const tamis_stats *before, const tamis_stats *after, trial *result) {
    uint64_t negatives = after->filter_negatives - before->filter_negatives;
    uint64_t bytes = (after->bytes_read - after->filter_bytes_read) -
                     (before->bytes_read - before->filter_bytes_read);
    result->filter_memory = after->filter_memory;
    result->bits_per_key = bits_per_key_of(after->filter_memory, after->run_keys);
    result->misses = after->misses - before->misses;
    result->false_positives = after->filter_false_positives - before->filter_false_positives;
    result->probes = result->false_positives + negatives;
    result->fpr = estimate_share(result->false_positives, result->probes);
    result->reads =
        estimate_rate(after->miss_block_reads - before->miss_block_reads, result->misses);
    result->bytes_per_miss = (double)bytes / (double)max_u64(result->misses, 1);
    result->predicted_reads = after->predicted_reads_per_miss;
    result->bound_reads = after->bound_reads_per_miss;
}

static tamis_status take_measurements(meter *self, const sweep_plan *plan, run_tally *tally,
                                      trial *result) {
    uint64_t lookups = plan->lookups;
    tamis_stats before, after;
    TRY(warm_up(self, result->setting.allocation, lookups));
    TRY(tamis_get_run_stats(self->db, note_probes, tally));
    TRY(read_stats(self, &before));
    TRY(lookups ? make_misses(self, lookups, UINT64_MAX)
                : make_misses(self, MOST_MISSES, ENOUGH_READS));
    if (!lookups)
        TRY(make_misses_near(self, plan->target_reads, &before));
    TRY(read_stats(self, &after));
    TRY(tamis_get_run_stats(self->db, summarize_file, tally));
    derive_rates(&before, &after, result);
    result->predicted_fpr = tally->probes > 0 ? tally->passes / tally->probes : NAN;
    result->miss = timings_take(self->times);
    TRY(make_hits(self));
    result->hit = timings_take(self->times);
    return tally->status;
}

tamis_status trial_measure(tamis_db *db, lookup_keys *keys, const trial_set *found,
                           const char *activity, trial *result) {
    meter self = {.db = db,
                  .keys = keys,
                  .activity = activity,
                  .clock_cost = least_clock_cost(),
                  .times = mem_zalloc(1, sizeof(timings))};
    if (!self.times)
        return fail_no_memory();
    self.times->batch_nanos = found->options.io == IO_DIRECT ? DIRECT_BATCH_NANOS : BATCH_NANOS;
    run_tally tally = {.result = result};
    tamis_status status = take_measurements(&self, found->plan, &tally, result);
    if (status != TAMIS_OK)
        array_free(&result->runs);
    array_free(&tally.earlier_probes);
    tamis_buf_free(&self.value);
    mem_free(self.times);
    return status;
}
