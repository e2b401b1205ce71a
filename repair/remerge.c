#include "repair/remerge.h"

#include <stdlib.h>

#include "engine/read/merging_cursor.h"

enum { MERGED_LEVEL = 1 };

/* Files that do not overlap share a cursor, so memory follows the depth of the overlap. */
typedef struct {
    file_span span;
    const kv_cursor *cursor;
} file_chain;

typedef struct {
    store_inventory *inventory;
    version_edit *merged;
    uint64_t order;

    /* Each has room for all sources. */
    run_file **sorted, **chained;
    bool *is_left_over; /* for each of `chained` */
    file_chain *chains;
    size_t chain_count;
    tamis_buf key;
} remerging;

static int by_first_key(const void *a, const void *b) {
    return slice_compare((*(run_file *const *)a)->table.properties.smallest_key,
                         (*(run_file *const *)b)->table.properties.smallest_key);
}

/* Takes the files out of `group`, which is sorted. */
static tamis_status form_chains(remerging *work, run_file **group, size_t count,
                                merging_cursor *merge) {
    work->chain_count = 0;
    for (size_t taken = 0; taken < count;) {
        size_t first = taken;
        for (size_t i = 0; i < count; i++) {
            if (!group[i] ||
                (taken > first && ranges_overlap(table_range(&group[i]->table),
                                                 table_range(&work->chained[taken - 1]->table))))
                continue;
            work->is_left_over[taken] = false;
            work->chained[taken++] = group[i];
            group[i] = NULL;
        }
        file_span span = {work->chained + first, taken - first};
        TRY(merging_add_run(merge, span, READ_IN_BULK));
        work->chains[work->chain_count++] =
            (file_chain){span, merge->slots.items[merge->slots.count - 1].cursor};
    }
    return TAMIS_OK;
}

static run_file *const *file_under(const remerging *work, const kv_cursor *cursor) {
    const file_chain *chain = work->chains;
    while (chain->cursor != cursor)
        chain++;
    return &chain->span.files[span_find(chain->span, buf_slice(&work->key))];
}

/* Flushes and compactions set swept_sequence, and all entries of a bulk load have one sequence. Any
 * other file was written by a repair. */
static bool is_from_repair(const run_file *run) {
    const table_properties *properties = &run->table.properties;
    return properties->swept_sequence == 0 &&
           properties->oldest_sequence < properties->newest_sequence;
}

/* Live files never share an entry, so two that do are an input and an output of a compaction. If
 * that was committed, the input may hold keys whose deletes have since been dropped. */
static void note_shared_entry(remerging *work, const kv_cursor *one, const kv_cursor *other) {
    run_file *const *a = file_under(work, one), *const *b = file_under(work, other);
    if (!is_from_repair(*a) && !is_from_repair(*b))
        work->is_left_over[(run_file_number(*a) < run_file_number(*b) ? a : b) - work->chained] =
            true;
}

/* All versions of a key are here, so a delete has nothing left to hide. */
static tamis_status copy_newest(remerging *work, merging_cursor *merge, run_output *output) {
    const kv_cursor *previous = NULL;
    uint64_t sequence = 0;
    tamis_status status = merging_seek(merge, slice_of(NULL, 0));
    for (; status == TAMIS_OK; status = merging_advance(merge)) {
        const kv_entry *entry = merging_entry(merge);
        if (!previous || !slice_equal(entry->key, buf_slice(&work->key))) {
            TRY(buf_assign(&work->key, entry->key));
            if (entry->kind == ENTRY_PUT)
                TRY(run_output_add(output, entry));
            if (output->writer &&
                table_writer_size(output->writer) >= work->inventory->options.file_size) {
                findings_advance(work->inventory->sink, table_writer_size(output->writer));
                TRY(run_output_end_file(output, TAMIS_OK));
            }
        } else if (entry->sequence == sequence) {
            note_shared_entry(work, previous, merging_source(merge));
        }
        previous = merging_source(merge);
        sequence = entry->sequence;
    }
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status merge_group(remerging *work, run_file **group, size_t count) {
    finding_sink *sink = work->inventory->sink;
    uint64_t oldest = SEQUENCE_MAX;
    for (size_t i = 0; i < count; i++) {
        oldest = min_u64(oldest, group[i]->table.properties.oldest_sequence);
        sink->bytes_due += group[i]->table.file_size;
    }
    run_output output =
        run_output_new(work->inventory, work->merged, MERGED_LEVEL, work->order, oldest);
    merging_cursor merge = {0};
    tamis_status status = form_chains(work, group, count, &merge);
    if (status == TAMIS_OK)
        status = copy_newest(work, &merge, &output);
    merging_free(&merge);
    TRY(run_output_end_file(&output, status));
    findings_advance(sink, sink->bytes_due - min_u64(sink->bytes_done, sink->bytes_due));

    for (size_t i = 0; i < count; i++) {
        const sstable *table = &work->chained[i]->table;
        if (work->is_left_over[i])
            found_loss(sink, whole_file(table_path(table)), table->properties.smallest_key,
                       table->properties.largest_key,
                       "a compaction was cut short here, which can bring deleted keys back");
    }
    return TAMIS_OK;
}

static tamis_status merge_groups(remerging *work, size_t count) {
    run_file **files = work->sorted;
    qsort(files, count, sizeof(run_file *), by_first_key);
    for (size_t first = 0, end; first < count; first = end) {
        key_range range = table_range(&files[first]->table);
        for (end = first + 1; end < count && ranges_overlap(range, table_range(&files[end]->table));
             end++)
            range = range_union(range, table_range(&files[end]->table));
        if (end - first > 1)
            TRY(merge_group(work, files + first, end - first));
        else
            TRY(edit_add(work->merged, (placed_file){.file = run_file_retain(files[first]),
                                                     .level = MERGED_LEVEL,
                                                     .order = work->order}));
    }
    return TAMIS_OK;
}

tamis_status remerge(store_inventory *inventory, const version_edit *sources,
                     version_edit *merged) {
    size_t count = sources->added.count;
    remerging work = {.inventory = inventory,
                      .merged = merged,
                      .order = folder_take_number(&inventory->folder),
                      .sorted = mem_alloc(count * sizeof(run_file *)),
                      .chained = mem_alloc(count * sizeof(run_file *)),
                      .is_left_over = mem_alloc(count * sizeof(bool)),
                      .chains = mem_alloc(count * sizeof(file_chain))};
    bool has_memory = work.sorted && work.chained && work.is_left_over && work.chains;
    for (size_t i = 0; has_memory && i < count; i++)
        work.sorted[i] = sources->added.items[i].file;
    tamis_status status = has_memory ? merge_groups(&work, count) : fail_no_memory();
    mem_free(work.sorted);
    mem_free(work.chained);
    mem_free(work.is_left_over);
    mem_free(work.chains);
    tamis_buf_free(&work.key);
    return status;
}
