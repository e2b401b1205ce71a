/* Walks the files of a sorted run as if they were one. */
#ifndef TAMIS_ENGINE_VERSION_RUN_CURSOR_H
#define TAMIS_ENGINE_VERSION_RUN_CURSOR_H

#include "engine/common/cursor.h"
#include "engine/common/options.h"
#include "engine/version/run_file.h"
#include "sstable/table_cursor.h"

#define READ_IN_BULK ((run_reading){.bulk_size = READ_AHEAD_MAX})

/* For one of so many runs of an iterator, which share their memory for reading ahead. */
static inline run_reading run_reading_at(uint64_t sequence, size_t runs) {
    enum { FULL_RUNS = 4 };
    return (run_reading){.sequence = sequence,
                         .ahead_max = READ_AHEAD_MAX * FULL_RUNS / max_u64(runs, FULL_RUNS),
                         .defers_values = true};
}

/* For one of so many runs that a job reads side by side. */
static inline run_reading run_reading_in_bulk(const store_options *options, size_t runs) {
    return (run_reading){.bulk_size =
                             min_u64(job_memory(options) / JOB_QUARTERS / runs + 1, READ_AHEAD_MAX),
                         .defers_values = true};
}

/* The span must not be empty, and must outlive the cursor. */
tamis_status run_cursor_new(file_span span, run_reading how, kv_cursor **cursor);

#endif
