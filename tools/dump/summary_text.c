#include <inttypes.h>
#include <math.h>

#include "tools/dump/reports.h"
#include "tools/text/human.h"
#include "tools/text/table.h"

static tamis_status print_layout(const file_figures *figures, size_t count, bool has_offsets) {
    uint64_t sizes[PART_COUNT] = {0}, total = 0;
    for (size_t i = 0; i < count; i++) {
        total += figures[i].offsets[PART_COUNT];
        for (size_t part = 0; part < PART_COUNT; part++)
            sizes[part] += part_size(&figures[i], part);
    }
    text_table table = {.align = has_offsets ? "lrrr" : "lrr"};
    table_cells(&table, "part\t%ssize\tshare", has_offsets ? "offset\t" : "");
    for (size_t part = 0; part < PART_COUNT; part++) {
        table_cells(&table, "%s", part_names[part]);
        if (has_offsets)
            table_cells(&table, "%" PRIu64, figures->offsets[part]);
        table_cells(&table, "%s\t%.1f%%", human_size(sizes[part]).text,
                    100 * (double)sizes[part] / (double)total);
    }
    printf("\n");
    return table_print(&table, stdout);
}

static void add_content_rows(text_table *rows, const sstable *table, const block_totals *blocks,
                             spelling how) {
    const table_properties *properties = &table->properties;
    if (table->header.keyspace > 0)
        table_cells(rows, "Keyspace\t%s", brief(properties->keyspace_name).text);
    table_cells(rows, "Key range\t%s .. %s", brief_spelled(properties->smallest_key, how).text,
                brief_spelled(properties->largest_key, how).text);
    table_cells(rows, "Keys\t%s", human_count(properties->keys).text);
    table_cells(rows, "Entries\t%s, of which %s deletes and %s range deletes",
                human_count(properties->entries).text, human_count(properties->deletes).text,
                human_count(properties->range_deletes).text);
    if (properties->expiring > 0)
        table_cells(rows, "Expiry\t%s entries, from %s to %s",
                    human_count(properties->expiring).text,
                    human_date(properties->earliest_expiry).text,
                    human_date(properties->latest_expiry).text);
    table_cells(rows, "Sequences\t%" PRIu64 " .. %" PRIu64, properties->oldest_sequence,
                properties->newest_sequence);
    table_cells(rows, "Data\t%s of keys and %s of values, in %s block%s",
                human_size(properties->key_bytes).text, human_size(properties->value_bytes).text,
                human_count(properties->blocks).text, plural(properties->blocks));
    if (blocks->compressed_blocks == 0)
        table_cells(rows, "Compression\tnone");
    else
        table_cells(rows, "Compression\t%s%s in %s block%s: %s to %s, %.2fx",
                    codec_name(blocks->codec), table->dictionary ? " with a dictionary" : "",
                    human_count(blocks->compressed_blocks).text, plural(blocks->compressed_blocks),
                    human_size(blocks->key_bytes + blocks->value_bytes).text,
                    human_size(blocks->stored_key_bytes + blocks->stored_value_bytes).text,
                    compression_ratio(blocks));
}

static void add_filter_rows(text_table *rows, const filter_figures *filter, prefix_rule prefix) {
    table_cells(rows, "Filter\t%s", filter->kind);
    if (filter->partitions == 0)
        return;
    table_cells(rows, "Partitions\t%s, of which %s loaded", human_count(filter->partitions).text,
                human_count(filter->loaded_partitions).text);
    if (prefix.length > 0)
        table_cells(rows, "Prefixes\tthe first %" PRIu64 " bytes", prefix.length);
    if (prefix.delimiter > 0)
        table_cells(rows, "Prefixes\tup to the first \"%s\"",
                    brief(slice_of(&(uint8_t){(uint8_t)(prefix.delimiter - 1)}, 1)).text);
    table_cells(rows, "Bits a key\t%.2f loaded (%s), %.2f stored (%s)", filter->loaded_bits,
                human_size(filter->memory).text, filter->stored_bits,
                human_size(filter->stored_bytes).text);
    table_cells(rows, "Predicted FPR\t%s", human_percent(filter->predicted_fpr).text);
    table_cells(rows, "Measured FPR\t%s (95%%: %s .. %s), %s of %s absent keys",
                human_percent(filter->measured_fpr.value).text,
                human_percent(filter->measured_fpr.low).text,
                human_percent(filter->measured_fpr.high).text,
                human_count(filter->false_positives).text, human_count(filter->probes).text);
    if (isfinite(filter->overhead))
        table_cells(rows, "log2(1/FPR)\t%.2f bits by the %s FPR; loaded is %+.2f bits, %+.1f%%",
                    filter->bound_bits, filter->bound_is_measured ? "measured" : "predicted",
                    filter->loaded_bits - filter->bound_bits, 100 * filter->overhead);
}

static void add_cost_row(text_table *rows, const dump_input *input, const file_figures *figures) {
    miss_cost cost = cost_of_miss(input, figures, 0, input->count);
    if (cost.unfiltered > 0)
        table_cells(
            rows, "Reads per miss\t%.3g by the measured FPR, %.3g predicted; %.3g without filters",
            cost.measured, cost.predicted, cost.unfiltered);
}

static tamis_status print_range_filters(const shown_file *files, const file_figures *figures,
                                        size_t count) {
    text_table rows = {.align = "lrrrrr"};
    for (size_t i = 0; i < count; i++) {
        const range_figures *range = &figures[i].range;
        if (range->stored_bytes == 0)
            continue;
        if (rows.cells.size == 0)
            table_cells(&rows, "range filter of\tmemory\tstored bits/key\tloaded "
                               "bits/key\tpredicted FPR\tmeasured FPR");
        table_cells(
            &rows, "%s\t%s\t%.2f\t%.2f\t%s\t%s", brief(tamis_text(shown_name(&files[i]))).text,
            human_size(range->memory).text, range->stored_bits, range->loaded_bits,
            human_percent(range->predicted_fpr).text, human_percent(range->measured_fpr).text);
    }
    if (rows.cells.size == 0)
        return rows.status;
    printf("\n");
    return table_print(&rows, stdout);
}

static tamis_status print_file(const dump_input *input, const file_figures *figures, spelling how) {
    const shown_file *shown = input->files;
    const sstable *table = shown->table;
    text_table rows = {.align = "ll"};
    table_cells(&rows, "File\t%s, %s, format version %" PRIu64,
                brief(tamis_text(shown_name(shown))).text, human_size(table->file_size).text,
                table->header.version);
    table_cells(&rows, "Origin\tfile %" PRIu64 " of store %016" PRIx64, table->header.number,
                table->header.store_id);
    add_content_rows(&rows, table, &figures->blocks, how);
    table_cells(&rows, "\t");
    add_filter_rows(&rows, &figures->filter, table->properties.prefix);
    add_cost_row(&rows, input, figures);
    TRY(table_print(&rows, stdout));
    TRY(print_range_filters(shown, figures, 1));
    return print_layout(figures, 1, true);
}

static tamis_status print_store_files(const dump_input *input, const file_figures *figures,
                                      spelling how) {
    text_table rows = {.align = "lrrrrrrrrl"};
    table_cells(&rows, "file\trun\tlevel\tkeys\tentries\tdeletes\tblocks\tsize\tcompression\t"
                       "key range");
    for (size_t i = 0; i < input->count; i++) {
        const shown_file *shown = &input->files[i];
        const table_properties *properties = &shown->table->properties;
        if (holds_range_deletes(shown))
            table_cells(&rows, "%s\t-\t-", shown_name(shown));
        else
            table_cells(&rows, "%s\t%zu\t%u", shown_name(shown), shown->run, shown->level);
        table_cells(&rows, "%s\t%s\t%s\t%s\t%s\t%.2fx\t%s .. %s%s",
                    human_count(properties->keys).text, human_count(properties->entries).text,
                    human_count(properties->deletes + properties->range_deletes).text,
                    human_count(properties->blocks).text, human_size(shown->table->file_size).text,
                    compression_ratio(&figures[i].blocks),
                    brief_spelled(properties->smallest_key, how).text,
                    brief_spelled(properties->largest_key, how).text,
                    holds_range_deletes(shown) ? " (starts of range deletes)" : "");
    }
    printf("\n");
    return table_print(&rows, stdout);
}

static tamis_status print_store_filters(const dump_input *input, const file_figures *figures) {
    text_table rows = {.align = "llrrrrrrrrr"};
    table_cells(&rows, "\t\t\tstored\tloaded\tpredicted\tmeasured\t\tlog2\tloaded\treads");
    table_cells(&rows, "file\tfilter\tpartitions\tbits/key\tbits/key\tFPR\tFPR\t95%% interval\t"
                       "(1/FPR)\tover it\tper miss");
    for (size_t i = 0; i < input->view->version->file_count; i++) {
        const filter_figures *filter = &figures[i].filter;
        table_cells(&rows, "%s\t%s\t%s\t%.2f\t%.2f\t%s\t%s", shown_name(&input->files[i]),
                    filter->kind, human_count(filter->partitions).text, filter->stored_bits,
                    filter->loaded_bits, human_percent(filter->predicted_fpr).text,
                    human_percent(filter->measured_fpr.value).text);
        if (isfinite(filter->overhead))
            table_cells(&rows, "%s .. %s\t%.2f\t%+.1f%%",
                        human_percent(filter->measured_fpr.low).text,
                        human_percent(filter->measured_fpr.high).text, filter->bound_bits,
                        100 * filter->overhead);
        else
            table_cells(&rows, "-\t-\t-");
        table_cells(&rows, "%.3g", cost_of_miss(input, figures, i, 1).measured);
    }
    printf("\n");
    return table_print(&rows, stdout);
}

static tamis_status print_store(const dump_input *input, const file_figures *figures,
                                spelling how) {
    const tree_version *version = input->view->version;
    uint64_t memory = 0;
    for (size_t i = 0; i < input->count; i++)
        memory += figures[i].filter.memory;
    text_table rows = {.align = "ll"};
    table_cells(&rows, "Runs\t%zu, in %s file%s of %s", version->run_count,
                human_count(version->file_count).text, plural(version->file_count),
                human_size(version->bytes).text);
    table_cells(&rows, "Keys in runs\t%s", human_count(version->keys).text);
    table_cells(&rows, "Unflushed entries\t%s",
                human_count(memtable_count(input->view->active)).text);
    tamis_stats stats = {.size = sizeof stats};
    TRY(tamis_get_stats(input->db, &stats));
    if (version->expiring > 0)
        table_cells(&rows, "Expiry\t%s entries in runs, until %s",
                    human_count(version->expiring).text, human_date(version->latest_expiry).text);
    if (stats.keyspaces > 0)
        table_cells(&rows, "Other keyspaces\t%s, not shown here (see --keyspace)",
                    human_count(stats.keyspaces).text);
    if (version->keys > 0)
        table_cells(&rows,
                    "Filter memory\t%s, %.2f bits a key; each file probed with %s absent keys",
                    human_size(memory).text, 8 * (double)memory / (double)version->keys,
                    human_count(figures->filter.probes).text);
    add_cost_row(&rows, input, figures);
    TRY(table_print(&rows, stdout));
    if (input->count == 0)
        return TAMIS_OK;
    TRY(print_store_files(input, figures, how));
    TRY(print_store_filters(input, figures));
    TRY(print_range_filters(input->files, figures, input->count));
    return print_layout(figures, input->count, false);
}

tamis_status summary_print(const dump_input *input, const file_figures *figures, spelling how) {
    return input->db ? print_store(input, figures, how) : print_file(input, figures, how);
}
