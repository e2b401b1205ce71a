/* The size of a filter that is about to be built. A Ribbon stores spare columns, and is sized when
 * it is loaded. Every other kind keeps the share that it gets here. */
#include "engine/budget/budget.h"

#include <math.h>

#include "engine/budget/budget_plan.h"

enum { LEAST_COLUMNS = 16, SMALL_RUN_KEYS = 128 << 10, SMALL_RUN_COLUMNS = 24 };

/* With no budget today, a filter is still built for the day there is one. Under a cap that is
 * roomy so far, it leaves room for the keys to come. */
#define BITS_WITHOUT_BUDGET 10.0
#define BITS_UNDER_CAP_MAX 20.0

/* What a set needs beyond its filters: a share for its memo and last page, and for each partition
 * a header and padding. Tiny partitions get those on top of the budget. */
#define SET_SHARE (1.0 / 200)
#define PARTITION_BITS 1024.0

typedef struct {
    double keys;        /* of the store, with the new run */
    double rarity;      /* log2 of the store's keys across the new run's range, over its own */
    double mean_rarity; /* over all keys of the store */
    double fixed_keys, fixed_bits; /* of the other files whose filters cannot be resized */
} store_shape;

static store_shape shape_with_run(const tree_version *version, const version_edit *edit,
                                  new_run run) {
    store_shape shape = {.keys = run.keys};
    double across = run.keys, rarities = 0;
    for (size_t i = 0; i < version->file_count; i++) {
        const sstable *table = &version->files[i]->table;
        if (edit_removes(edit, version->files[i]))
            continue;
        double keys = (double)table->properties.keys;
        shape.keys += keys;
        across += keys * table_share_in(table, run.range);
        rarities += keys * log2(version->keys_across[i] / keys);
        bool is_resizable = table->partitions[0].filter.columns > 0;
        for (size_t j = 0; !is_resizable && j < table->properties.partitions; j++) {
            const table_partition *partition = &table->partitions[j];
            if (partition->filter.kind == FILTER_NONE || partition->filter.columns > 0)
                continue;
            shape.fixed_keys += (double)partition->keys;
            shape.fixed_bits += 8 * (double)partition->filter.base_memory;
        }
    }
    shape.rarity = log2(across / run.keys);
    shape.mean_rarity = (rarities + run.keys * shape.rarity) / shape.keys;
    return shape;
}

static double mean_bits(const store_options *options, double keys) {
    double bits = options->bits_per_key;
    if (options->fpr > 0)
        bits = -log2(options->fpr);
    else if (options->filter_memory != FILTER_MEMORY_UNSET)
        bits = fmin(8 * (double)options->filter_memory / keys, BITS_UNDER_CAP_MAX);
    return bits > 0 ? bits : BITS_WITHOUT_BUDGET;
}

filter_spec budget_filter_for(const tree_version *version, const store_options *options,
                              const version_edit *edit, new_run run) {
    run.keys = fmax(run.keys, 1);
    filter_spec spec = store_options_filter(options, run.level);
    store_shape shape = shape_with_run(version, edit, run);
    double bits = mean_bits(options, shape.keys);

    if (spec.kind == FILTER_RIBBON) {
        double least = run.keys < SMALL_RUN_KEYS ? SMALL_RUN_COLUMNS : LEAST_COLUMNS;
        spec.columns = (unsigned)fmin(fmax(least, ceil(bits + shape.rarity)), FILTER_MAX_COLUMNS);
    } else if (options->fpr > 0) {
        spec.fpr = options->fpr;
    } else if (spec.kind != FILTER_NONE) {
        bits -= bits * SET_SHARE;
        if (options->filter_partition != PARTITION_BY_BLOCK &&
            options->filter_partition >= TINY_PARTITION_KEYS)
            bits -= fmin(bits / 2, PARTITION_BITS / (double)options->filter_partition);
        spec.bits_per_key = bits;
        if (options->filter_allocation == ALLOCATION_UNIFORM)
            return spec;
        /* The best FPR is proportional to a run's size. A run gets more than the mean only out of
         * what the others have left, so the store as a whole stays within the budget. */
        double bits_per_halving =
            (filter_bits_for_fpr(&spec, 0x1p-10) - filter_bits_for_fpr(&spec, 0x1p-6)) / 4;
        double best = bits + bits_per_halving * (shape.rarity - shape.mean_rarity);
        double unspent = fmax(0, bits * shape.fixed_keys - shape.fixed_bits);
        spec.bits_per_key = fmax(bits / 2, fmin(fmin(best, 64), bits + unspent / run.keys));
    }
    return spec;
}
