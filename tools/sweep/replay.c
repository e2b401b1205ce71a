/* The stream is replayed in a store without threads, whose clock follows the count of inserts. Its
 * live keys, memtable and files shrink by one factor, so the tree keeps the real one's shape. */
#include "tools/sweep/replay.h"

#include <math.h>

#include "base/hash.h"
#include "tools/sweep/generate.h"
#include "tools/sweep/measured_store.h"
#include "tools/text/interrupt.h"
#include "tools/text/progress.h"

enum {
    MEMTABLE_BYTES_PER_KEY = 64,    /* beside the value */
    LEAST_MEMTABLE_SIZE = 64 << 10, /* below it, the fixed costs of files would count */
    LEAST_MEMTABLES = 8,            /* to measure over */
    REST_SECONDS = 3,               /* after a flush, until the store counts as at rest */
    INSERTS_PER_STEP = 64,
    LARGE_VALUE_SIZE = 256, /* from here on, background work gets a turn after each insert */
    SAMPLES = 11,           /* a prime, so that they do not keep step with the windows */
};

/* A Ribbon serves any budget, so one replay gives the wasted reads of each. */
static tamis_status take_sample(tamis_db *db, const stream_findings *found, stream_trial *trials) {
    double own_bits = inspect_options(db).bits_per_key;
    double weight = found->live / (double)found->replayed_live / SAMPLES;
    for (size_t i = 0; i <= found->plan->budget_count; i++) {
        bool restores = i == found->plan->budget_count;
        tamis_stats stats = {.size = sizeof stats};
        SCOPED_BUF option = {0};
        TRY(buf_printf(&option, "bits_per_key=%.10g", restores ? own_bits : trials[i].bits));
        TRY(tamis_set_options(db, option.data));
        if (restores)
            break;
        TRY(tamis_get_stats(db, &stats));
        trials[i].disk += (double)stats.run_bytes * weight;
        trials[i].filter_memory += (double)stats.filter_memory * weight;
        trials[i].runs += (double)stats.runs / SAMPLES;
        trials[i].wasted_reads += stats.predicted_reads_per_miss / SAMPLES;
    }
    return TAMIS_OK;
}

/* Fills the store for one ttl, and then measures for one more, or for a few memtables. */
static tamis_status replay(measured_store *store, const stream_findings *found,
                           stream_trial *trials) {
    const sweep_plan *plan = found->plan;
    double live = (double)found->replayed_live;
    uint64_t gap =
        (uint64_t)(live * fmax(1, LEAST_MEMTABLES / found->replayed_memtables)) / SAMPLES + 1;
    uint64_t first = found->replayed_live, start = store->unix_ms, random = mix64(plan->seed);
    tamis_stats filled = {.size = sizeof filled}, now = filled;
    SCOPED_BUF value = {0};
    TRY(buf_reserve(&value, plan->value_size));
    memset(value.data, 0, plan->value_size);
    for (uint64_t done = 1; done <= first + SAMPLES * gap; done++) {
        store->unix_ms = start + (uint64_t)((double)done / live * (double)plan->ttl);
        TRY(generate_record(store->db, value.data, plan->value_size, &random, tamis_insert));
        if (done == first)
            TRY(tamis_get_stats(store->db, &filled));
        if (done > first && (done - first) % gap == 0)
            TRY(take_sample(store->db, found, trials));
        if (done % INSERTS_PER_STEP != 0 && plan->value_size < LARGE_VALUE_SIZE)
            continue;
        uint64_t flushes = now.flushes;
        while (db_step(store->db))
            continue;
        TRY(tamis_get_stats(store->db, &now));
        if (found->rests && now.flushes > flushes)
            TRY(tamis_settle(store->db));
        progress_show("replaying under %s: %.0f%%", trials->style,
                      100 * (double)done / (double)(first + SAMPLES * gap));
        TRY(interrupt_check());
    }
    TRY(tamis_get_stats(store->db, &now));
    for (size_t i = 0; i < plan->budget_count; i++)
        trials[i].written = (double)(now.bytes_written - filled.bytes_written) /
                            (double)(now.user_bytes - filled.user_bytes);
    return TAMIS_OK;
}

tamis_status replay_stream(const sweep_plan *plan, stream_findings *found) {
    store_options real;
    TRY(store_options_parse(&real, plan->options));
    double key_bytes = (double)(MEMTABLE_BYTES_PER_KEY + plan->value_size);
    double size = (double)real.memtable_size, memtable_keys = fmax(1, size / key_bytes);
    *found =
        (stream_findings){.plan = plan, .live = fmax(1, plan->rate * (double)plan->ttl / 1000)};
    found->memtables = found->live / memtable_keys;
    found->rests = memtable_keys / plan->rate > REST_SECONDS;
    double scale =
        fmax(1, fmax(found->live, LEAST_MEMTABLES * memtable_keys) / (double)plan->records);
    double scaled_size = fmax(size / scale, fmin(size, fmax(LEAST_MEMTABLE_SIZE, key_bytes)));
    found->replayed_live =
        (uint64_t)ceil(fmin(found->live * scaled_size / size, (double)plan->records));
    found->replayed_memtable_size = (uint64_t)scaled_size;
    found->replayed_memtables = (double)found->replayed_live / fmax(1, scaled_size / key_bytes);

    for (size_t style = 0; style < STYLE_COUNT; style++) {
        const char *name = store_option_named("compaction")->words[style];
        stream_trial *trials = &found->trials[found->count];
        for (size_t i = 0; i < plan->budget_count; i++)
            found->trials[found->count++] = (stream_trial){.style = name, .bits = plan->budgets[i]};
        SCOPED_BUF options = {0};
        TRY(buf_printf(&options, "%s, compaction=%s, ttl=%.3fs, memtable_size=%.0f, file_size=%.0f",
                       plan->options, name, (double)plan->ttl / 1000, scaled_size,
                       fmax((double)real.file_size * scaled_size / size, LEAST_MEMTABLE_SIZE)));
        measured_store store;
        tamis_status status = measured_store_open_stepped(&store, plan, options.data);
        TRY(measured_store_close(&store,
                                 status == TAMIS_OK ? replay(&store, found, trials) : status));
    }
    return TAMIS_OK;
}
