#include "engine/version/run_file.h"

static tamis_status borrow_counters(run_file *run) {
    counter_set *counters = &run->tables->epochs->counters;
    uint64_t keyspace = run->table.header.keyspace;
    TRY(counters_borrow_group(counters, (counter_owner){keyspace, OF_FILES}, &run->counter_group));
    run->counts_at_start = counters_sum(counters, run->counter_group);
    if (!run->table.range_layouts)
        return TAMIS_OK;
    if (!(run->range_history = mem_zalloc(1, sizeof *run->range_history)))
        return fail_no_memory();
    TRY(counters_borrow_group(counters, (counter_owner){keyspace, OF_RANGE_FILTERS},
                              &run->range_group));
    run->range_history->at_start = counters_sum(counters, run->range_group);
    return TAMIS_OK;
}

tamis_status run_file_open_named(table_cache *tables, const char *name, run_file **opened) {
    run_file *run = mem_zalloc_aligned(sizeof *run);
    if (!run)
        return fail_no_memory();
    run->tables = tables;
    run->references = 1;

    tamis_status status =
        table_open(&tables->pool, tables->cache, name, tables->pages_indexes, &run->table);
    if (status == TAMIS_OK)
        status = borrow_counters(run);
    if (status != TAMIS_OK) {
        run_file_release(run);
        return status;
    }
    run->zone_scale =
        ((uint64_t)ZONE_COUNT << 32) / max_u64(run->table.properties.partitions, ZONE_COUNT);
    *opened = run;
    return TAMIS_OK;
}

tamis_status run_file_open(table_cache *tables, uint64_t number, run_file **opened) {
    run_file *run;
    TRY(run_file_open_named(tables, numbered_name(FILE_TYPE_RUN, number).text, &run));
    const file_header *header = &run->table.header;
    if (header->store_id == tables->folder->store_id && header->number == number) {
        *opened = run;
        return TAMIS_OK;
    }
    error_set("%s: header at offset 0: it is a run file %s", table_path(&run->table),
              header->number == number ? "of another store" : "with another number");
    run_file_release(run);
    return TAMIS_CORRUPT;
}

tamis_status run_file_open_new(table_cache *tables, uint64_t number, run_file **opened) {
    tamis_status status = run_file_open(tables, number, opened);
    if (status == TAMIS_OK)
        (*opened)->is_unwanted = true;
    else
        folder_discard(tables->folder, FILE_TYPE_RUN, number);
    return status;
}

run_file *run_file_retain(run_file *run) {
    run->references++;
    return run;
}

void run_file_release(run_file *run) {
    if (!run || --run->references > 0)
        return;
    uint64_t number = run_file_number(run);
    filter_set_free(run->filters[POINT_FILTERS]);
    filter_set_free(run->filters[RANGE_FILTERS]);
    mem_free(run->range_history);
    table_close(&run->table);
    counters_return_group(&run->tables->epochs->counters, run->counter_group);
    counters_return_group(&run->tables->epochs->counters, run->range_group);
    if (run->is_unwanted)
        folder_discard(run->tables->folder, FILE_TYPE_RUN, number);
    mem_free(run);
}

static void release_retired_filters(retired_link *set) {
    filter_set_free((filter_set *)set);
}

void run_file_replace_filters(run_file *run, filter_family family, filter_set *set) {
    filter_set *old = atomic_exchange(&run->filters[family], set);
    if (old)
        epochs_retire(run->tables->epochs, RETIRED_FILTERS, &old->retired, release_retired_filters);
}

static void release_retired_index(retired_link *index) {
    block_index_release((block_index *)index);
}

void run_file_hold_index(run_file *run, bool is_paged) {
    block_index *old = run->table.index;
    if (old->memory == (is_paged ? old->paged_memory : old->unpaged_memory) ||
        table_replace_index(&run->table, is_paged, &old) != TAMIS_OK)
        return;
    epochs_retire(run->tables->epochs, RETIRED_FILTERS, &old->retired, release_retired_index);
    epochs_reclaim_kind(run->tables->epochs, RETIRED_FILTERS);
}

static counter_values counts_since(const run_file *run, uint32_t group,
                                   const counter_values *start) {
    counter_values sum = counters_sum(&run->tables->epochs->counters, group);
    for (size_t i = 0; i < GROUP_SIZE; i++)
        sum.counts[i] -= start->counts[i];
    return sum;
}

counter_values run_file_counts(const run_file *run) {
    return counts_since(run, run->counter_group, &run->counts_at_start);
}

counter_values run_file_range_counts(const run_file *run) {
    return run->range_history ? counts_since(run, run->range_group, &run->range_history->at_start)
                              : (counter_values){0};
}

size_t span_find(file_span span, tamis_slice key) {
    return FIRST_WHERE(i, 0, span.count,
                       slice_compare(span.files[i]->table.properties.largest_key, key) >= 0);
}

file_span span_within(file_span span, key_range range) {
    size_t begin = span_find(span, range.first);
    size_t end = range.endless ? span.count : span_find(span, range.last);
    if (end < span.count &&
        !range_ends_before(range, span.files[end]->table.properties.smallest_key))
        end++;
    return (file_span){span.files + begin, end > begin ? end - begin : 0};
}

double span_keys_in(file_span span, key_range range) {
    span = span_within(span, range);
    double keys = 0;
    for (size_t i = 0; i < span.count; i++) {
        const sstable *table = &span.files[i]->table;
        bool is_inside = i > 0 && i + 1 < span.count;
        keys += (double)table->properties.keys * (is_inside ? 1 : table_share_in(table, range));
    }
    return keys;
}
