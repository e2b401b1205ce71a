/* What is measured, on which data, and what was asked for. A case is one row of the report. */
#ifndef TAMIS_BENCH_STORES_CASES_H
#define TAMIS_BENCH_STORES_CASES_H

#include "bench/stores/trial.h"

enum { MAX_STORES = 4, MAX_CASES = 64, MAX_ROUNDS = 16, MAX_REPEATS = 32 };

/* The cases of one data set share a filled store. */
typedef struct {
    const char *name;
    const char *help;
    key_shape shape;
    size_t value_bytes;
    double share; /* of --keys */
    bool synced, filters_ranges;
    bool on_request; /* too slow to run unless it is named */
} data_set;

typedef enum {
    FROM_FILL,
    FROM_PEAK_MEMORY,
    FROM_REPEAT,
    FROM_OVERWRITE, /* from here on they change the store */
    FROM_DEDUPE,
    FROM_YCSB,
} case_source;

typedef enum { UNIT_NANOS, UNIT_BYTES, UNIT_FACTOR } case_unit;

/* In every case less is better. */
typedef struct {
    const char *name;
    const char *help;
    const data_set *data;
    case_source source;
    case_unit unit;
    read_mode reads;
    fill_figure figure;   /* FROM_FILL */
    operation step;       /* FROM_REPEAT */
    unsigned threads;     /* FROM_REPEAT */
    size_t at_a_time;     /* FROM_DEDUPE */
    const char *workload; /* FROM_YCSB */
} bench_case;

/* Those of one data set stand together, in the order in which they run. */
extern const bench_case cases[];
extern const size_t case_count;

/* The index of a case, or case_count. */
size_t case_named(const char *name);

typedef struct {
    const store_adapter *stores[MAX_STORES]; /* the others are compared with the first */
    size_t store_count;
    bool chosen[MAX_CASES];
    uint64_t keys, rounds, repeats;
    double seconds;
    const char *dir, *options;
    bool keep;
} bench_plan;

uint64_t data_set_records(const data_set *data, const bench_plan *plan);

typedef struct {
    double values[MAX_ROUNDS * MAX_REPEATS];
    size_t count;
} samples;

typedef struct {
    samples of[MAX_CASES][MAX_STORES];
} bench_results;

/* Runs the plan, each store in processes of its own. The results last until the program ends. */
bench_results *run_plan(const bench_plan *plan);

#endif
