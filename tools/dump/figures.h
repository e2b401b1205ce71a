/* The figures of a run file: what its parts take, and what its filters cost and save. */
#ifndef TAMIS_TOOLS_DUMP_FIGURES_H
#define TAMIS_TOOLS_DUMP_FIGURES_H

#include "repair/run_check.h"
#include "tools/dump/input.h"
#include "tools/statistics/confidence.h"

enum { PART_COUNT = 6 };

extern const char *const part_names[PART_COUNT];

typedef struct {
    const char *kind;
    uint64_t partitions, loaded_partitions;
    unsigned columns; /* the most that a partition stores; 0 but for Ribbon */
    uint64_t stored_bytes, memory;
    double stored_bits, loaded_bits; /* for each key */
    double predicted_fpr;

    uint64_t probes, false_positives;
    estimate measured_fpr;

    bool bound_is_measured; /* with too few false positives, it rests on the prediction */
    double bound_bits;      /* log2(1 / FPR) */
    double overhead;        /* loaded_bits / bound_bits - 1; NaN if nothing is filtered */
} filter_figures;

/* All zero if the file has no range filters. */
typedef struct {
    uint64_t stored_bytes, memory;
    double stored_bits, loaded_bits;
    double predicted_fpr, measured_fpr; /* see range_filter.h */
} range_figures;

typedef struct {
    uint64_t offsets[PART_COUNT + 1];
    block_totals blocks;
    filter_figures filter;
    range_figures range;
} file_figures;

/* Reads the whole file, and reports its damage to `sink`. */
tamis_status figures_take(const shown_file *shown, uint64_t probes, finding_sink *sink,
                          file_figures *figures);

/* The block reads that a miss wastes, if misses are spread as the keys are and nothing is cached.
 */
typedef struct {
    double measured, predicted, unfiltered;
} miss_cost;

/* Of `count` of the input's files, from `first` on. `figures` has an element for each of all. */
miss_cost cost_of_miss(const dump_input *input, const file_figures *figures, size_t first,
                       size_t count);

static inline uint64_t part_size(const file_figures *figures, size_t part) {
    return figures->offsets[part + 1] - figures->offsets[part];
}

/* How many times smaller compression has made the blocks. */
double compression_ratio(const block_totals *blocks);

#endif
