#include "tools/dump/figures.h"

#include <math.h>

enum { PROBES_AT_A_TIME = 1024, ENOUGH_FALSE_POSITIVES = 100 };

const char *const part_names[PART_COUNT] = {"header", "blocks",     "filters",
                                            "index",  "properties", "footer"};

/* The keys are 16 random bytes, so none of them is stored. */
static uint64_t count_passes(const tamis_filter *filter, uint64_t probes, uint64_t *random) {
    uint64_t passes = probes, hashes[PROBES_AT_A_TIME];
    while (filter && probes > 0) {
        size_t count = min_u64(probes, PROBES_AT_A_TIME);
        for (size_t i = 0; i < count; i++) {
            uint64_t key[2];
            key[0] = random_next(random);
            key[1] = random_next(random);
            hashes[i] = hash_key(slice_of(key, sizeof key));
        }
        passes -= filter_count_rejected(filter, hashes, count);
        probes -= count;
    }
    return passes;
}

/* Each partition gets the share of the probes that it has of the keys. */
static void measure(const shown_file *shown, filter_figures *figures) {
    const sstable *table = shown->table;
    uint64_t random = table_fingerprint(table), keys = 0, sent = 0;
    for (size_t i = 0; i < table->properties.partitions; i++) {
        keys += table->partitions[i].keys;
        uint64_t due =
            (uint64_t)((double)keys / (double)table->properties.keys * (double)figures->probes);
        figures->false_positives +=
            count_passes(filter_set_at(shown->filters, i), due - sent, &random);
        sent = due;
    }
    figures->measured_fpr = estimate_share(figures->false_positives, figures->probes);
}

static uint64_t stored_bytes(const sstable *table, filter_family family) {
    uint64_t bytes = 0;
    for (size_t i = 0; i < table->properties.partitions; i++)
        bytes += filter_stored_size(table_layout(table, family, i),
                                    table_layout(table, family, i)->columns);
    return bytes;
}

static range_figures describe_range_filters(const shown_file *shown) {
    const sstable *table = shown->table;
    if (!table->range_layouts)
        return (range_figures){0};
    double keys = (double)table->properties.keys;
    range_figures figures = {.stored_bytes = stored_bytes(table, RANGE_FILTERS),
                             .memory = shown->range_filters ? shown->range_filters->memory : 0,
                             .predicted_fpr =
                                 filter_set_fpr(shown->range_filters, table, RANGE_FILTERS)};
    figures.stored_bits = 8 * (double)figures.stored_bytes / keys;
    figures.loaded_bits = 8 * (double)figures.memory / keys;
    for (size_t i = 0; i < table->properties.partitions; i++) {
        const range_filter *filter = filter_set_range_at(shown->range_filters, i);
        figures.measured_fpr += (filter ? range_filter_measured_fpr(filter) : 1) *
                                (double)table->partitions[i].keys / keys;
    }
    return figures;
}

static filter_figures describe_filters(const shown_file *shown, uint64_t probes) {
    const sstable *table = shown->table;
    filter_kind kind = table->partitions[0].filter.kind;
    filter_figures figures = {
        .kind = kind < FILTER_KIND_COUNT ? filter_kind_names[kind] : "unknown",
        .partitions = kind == FILTER_NONE ? 0 : table->properties.partitions,
        .stored_bytes = stored_bytes(table, POINT_FILTERS),
        .memory = shown->filters ? shown->filters->memory : 0,
        .predicted_fpr = filter_set_fpr(shown->filters, table, POINT_FILTERS),
        .probes = probes,
    };
    for (size_t i = 0; i < figures.partitions; i++) {
        figures.loaded_partitions += filter_set_at(shown->filters, i) != NULL;
        figures.columns = (unsigned)max_u64(figures.columns, table->partitions[i].filter.columns);
    }
    figures.stored_bits = 8 * (double)figures.stored_bytes / (double)table->properties.keys;
    figures.loaded_bits = 8 * (double)figures.memory / (double)table->properties.keys;
    measure(shown, &figures);
    figures.bound_is_measured = figures.false_positives >= ENOUGH_FALSE_POSITIVES;
    figures.bound_bits =
        log2(1 / (figures.bound_is_measured ? figures.measured_fpr.value : figures.predicted_fpr));
    figures.overhead = figures.bound_bits > 0 ? figures.loaded_bits / figures.bound_bits - 1 : NAN;
    return figures;
}

tamis_status figures_take(const shown_file *shown, uint64_t probes, finding_sink *sink,
                          file_figures *figures) {
    const sstable *table = shown->table;
    const table_footer *footer = &table->footer;
    *figures = (file_figures){
        .offsets = {0, FILE_HEADER_SIZE, footer->filters_offset, footer->index_offset,
                    footer->properties_offset, table->file_size - TABLE_FOOTER_SIZE,
                    table->file_size},
        .filter = describe_filters(shown, probes),
        .range = describe_range_filters(shown),
    };
    return run_check(block_source_of(table), NULL, 0, sink, &figures->blocks);
}

/* A file meets the share of the misses that its key range has of the keys. The files of range
 * deletes, which come last, meet none. */
miss_cost cost_of_miss(const dump_input *input, const file_figures *figures, size_t first,
                       size_t count) {
    const tree_version *version = input->view->version;
    miss_cost cost = {0};
    for (size_t i = first; i < min_u64(first + count, version->file_count); i++) {
        double share = version->keys_across[i] / (double)version->keys;
        cost.measured += share * figures[i].filter.measured_fpr.value;
        cost.predicted += share * figures[i].filter.predicted_fpr;
        cost.unfiltered += share;
    }
    return cost;
}

double compression_ratio(const block_totals *blocks) {
    uint64_t stored = blocks->stored_key_bytes + blocks->stored_value_bytes;
    return stored ? (double)(blocks->key_bytes + blocks->value_bytes) / (double)stored : 1;
}
