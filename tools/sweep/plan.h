/* What a sweep is asked to measure. */
#ifndef TAMIS_TOOLS_SWEEP_PLAN_H
#define TAMIS_TOOLS_SWEEP_PLAN_H

#include "tools/cli/input_flags.h"

enum { MAX_BUDGETS = 64, ALLOCATION_COUNT = ALLOCATION_ADAPTIVE + 1, SETTING_TEXT_SIZE = 512 };

/* Every Ribbon run stores columns for this many bits a key. */
enum { RIBBON_STORED_BITS = 16 };

typedef enum { MISSES_UNIFORM, MISSES_SKEWED, MISSES_ZIPFIAN, MISSES_LISTED } miss_pattern;

extern const char *const allocation_names[];
extern const char *const miss_pattern_names[];

typedef struct {
    filter_kind kind;
    allocation_policy allocation;
    double bits_per_key;
} filter_setting;

typedef struct {
    const char *dir;      /* NULL for generated data */
    const char *keyspace; /* may be NULL */
    uint64_t records, value_size, seed;
    const char *options;     /* every -o */
    tamis_buf shape_options; /* those of them that shape filters, each after ", " */
    const char *scratch_parent;

    bool kinds[FILTER_KIND_COUNT], allocations[ALLOCATION_COUNT];
    bool refines;                /* may look between and above the budgets */
    double budgets[MAX_BUDGETS]; /* ascending */
    size_t budget_count;
    double target_reads;

    miss_pattern misses;
    text_input keys;  /* its path is NULL unless they are listed */
    bool scans;       /* it measures range filters, and of the lists only the budgets count */
    uint64_t lookups; /* 0: until the rates are precise */

    double rate;  /* inserts a second of the stream to replay, or 0 */
    uint64_t ttl; /* of its keys, in milliseconds */
} sweep_plan;

/* Free `plan` whatever the result. */
tamis_status sweep_plan_read(const invocation *call, sweep_plan *plan);
void sweep_plan_free(sweep_plan *plan);

size_t sweep_plan_count_allocations(const sweep_plan *plan);
size_t sweep_plan_count_settings(const sweep_plan *plan);

typedef struct {
    char text[SETTING_TEXT_SIZE];
} setting_text;

/* The options that give a store this setting. */
setting_text setting_options(const sweep_plan *plan, filter_setting setting);

/* The same for the options that a store has. */
tamis_status setting_options_of_store(const store_options *options, setting_text *text);

#endif
