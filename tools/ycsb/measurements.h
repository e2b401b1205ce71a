/* What the threads of a run measure, sorted into the sections of YCSB's output. */
#ifndef TAMIS_TOOLS_YCSB_MEASUREMENTS_H
#define TAMIS_TOOLS_YCSB_MEASUREMENTS_H

#include "tools/statistics/latency.h"
#include "tools/ycsb/workload.h"

/* What is timed: each ycsb_operation, and these. */
enum { STEP_VERIFY = YCSB_OPERATION_COUNT, STEP_SCANNED_RECORD, STEP_CLEANUP, STEP_COUNT };

typedef enum {
    RESULT_OK,
    RESULT_NOT_FOUND,
    RESULT_ERROR,
    RESULT_UNEXPECTED_STATE,
    RESULT_COUNT
} ycsb_result;

/* A step has a section for each result and one for failures together; then the same again, timed
 * from the intended start. */
enum {
    SECTIONS_PER_STEP = RESULT_COUNT + 1,
    FIRST_INTENDED_SECTION = STEP_COUNT * SECTIONS_PER_STEP,
    SECTION_COUNT = 2 * FIRST_INTENDED_SECTION,
};

typedef struct {
    uint64_t count, total_nanos;
} series_window;

typedef struct {
    latency_histogram latencies;
    latency_histogram nanos;        /* the same, a thousand times finer; not for other threads */
    ARRAY_OF(series_window) series; /* only with measurementtype=timeseries */
} section_timing;

/* One thread's measurements. Others may read the histograms meanwhile, and the rest after. */
typedef struct {
    const workload *work;
    uint64_t began_nanos;
    bool has_own_section[RESULT_COUNT];
    bool out_of_memory;
    section_timing *_Atomic sections[SECTION_COUNT]; /* NULL until it is needed */
    uint64_t results[STEP_COUNT][RESULT_COUNT];
} measurements;

typedef struct {
    uint64_t intended, start, end; /* nanoseconds */
} step_times;

void measurements_init(measurements *self, const workload *work, uint64_t began_nanos);
void measurements_free(measurements *self);

void measure(measurements *self, int step, ycsb_result result, step_times times);

/* Adds the histograms of `part`, whose thread may still be at work. */
void measurements_add_latencies(measurements *sum, const measurements *part);

/* Adds everything of a thread that has ended. */
void measurements_add(measurements *sum, const measurements *part);

typedef struct {
    char text[64];
} section_name;

section_name name_of_section(size_t section);
const char *name_of_result(ycsb_result result);

/* The counts of results that YCSB lists in this section, or NULL if it lists none. */
const uint64_t *section_results(const measurements *self, size_t section);

#endif
