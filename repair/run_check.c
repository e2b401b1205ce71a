#include "repair/run_check.h"

#include <inttypes.h>

#include "base/memory.h"
#include "sstable/filter_section.h"

typedef struct {
    const sstable *table; /* may be NULL */
    const key_range *neighbours;
    size_t neighbour_count;
    finding_sink *sink;
    block_totals *totals;
    block_walk walk;
    tamis_buf key;

    table_properties counted;
    bool has_lost_blocks, has_reported_index;
    uint64_t gap_offset; /* of the damage since the last sound block, or 0 */
    tamis_buf key_before_gap;

    size_t next_partition;
    uint64_t partition_keys; /* counted in the one before that */
    any_filter filters[FILTER_FAMILIES];
    void *filter_memory[FILTER_FAMILIES];
    tamis_buf scratch;
    index_page page;
    uint64_t promised_sequence; /* by the index entry of the sound block before */
} run_checking;

static tamis_status report_index(run_checking *work, const char *cause) {
    if (work->has_reported_index)
        return TAMIS_OK;
    work->has_reported_index = true;
    file_place place = {.path = table_path(work->table),
                        .part = "index",
                        .offset = work->table->footer.index_offset};
    return found_damage(work->sink, place, fail_at_place(fail(TAMIS_CORRUPT, "%s", cause), place));
}

static void drop_filter(run_checking *work, filter_family family) {
    mem_free(work->filter_memory[family]);
    work->filter_memory[family] = NULL;
    work->filters[family].point = NULL;
}

static filter_address present_filter(const run_checking *work, filter_family family) {
    return (filter_address){
        .table = work->table, .family = family, .partition = work->next_partition - 1};
}

static tamis_status report_filter(run_checking *work, filter_family family, tamis_status status) {
    file_place place = {.path = table_path(work->table),
                        .part = "filter",
                        .offset =
                            table_filter_offset(work->table, family, work->next_partition - 1)};
    drop_filter(work, family);
    return found_damage(work->sink, place, status);
}

/* Loads all columns, since a key that passes those would pass fewer too. */
static tamis_status load_filter(run_checking *work, filter_family family) {
    const filter_layout *layout = table_layout(work->table, family, work->next_partition - 1);
    if (layout->kind == FILTER_NONE)
        return TAMIS_OK;
    uint64_t column_bytes = layout->columns * layout->column_size;
    void *memory = work->filter_memory[family] =
        mem_zalloc_aligned(filter_loaded_size(layout, column_bytes));
    if (!memory)
        return fail_no_memory();
    tamis_status status =
        filter_section_read(present_filter(work, family), column_bytes, memory, &work->scratch,
                            &(uint64_t){0}, &work->filters[family]);
    return status == TAMIS_OK ? status : report_filter(work, family, status);
}

static tamis_status leave_partition(run_checking *work) {
    for (filter_family family = 0; family < FILTER_FAMILIES; family++) {
        work->sink->report.filters += work->filters[family].point != NULL;
        drop_filter(work, family);
    }
    if (work->next_partition == 0 || work->has_lost_blocks)
        return TAMIS_OK;
    const table_partition *partition = &work->table->partitions[work->next_partition - 1];
    if (partition->keys != work->partition_keys ||
        !slice_equal(partition->last_key, buf_slice(&work->key)))
        return report_index(work, "a partition does not match its blocks");
    return TAMIS_OK;
}

static tamis_status enter_partition_if_due(run_checking *work) {
    if (!work->table || work->next_partition == work->table->properties.partitions ||
        work->table->partitions[work->next_partition].first_block != work->walk.index)
        return TAMIS_OK;
    TRY(leave_partition(work));
    work->partition_keys = 0;
    work->next_partition++;
    TRY(load_filter(work, POINT_FILTERS));
    return load_filter(work, RANGE_FILTERS);
}

static tamis_status report_rejection(run_checking *work, filter_family family, const char *what) {
    tamis_status status =
        fail(TAMIS_CORRUPT, "it rejects a %s of block %zu", what, work->walk.index);
    return report_filter(work, family, fail_in_filter(present_filter(work, family), status));
}

static tamis_status check_against_filters(run_checking *work, tamis_slice key) {
    size_t prefix = prefix_size(work->table->properties.prefix, key);
    const range_filter *ranges = work->filters[RANGE_FILTERS].range;
    const tamis_filter *points = work->filters[POINT_FILTERS].point;
    if (ranges &&
        !range_filter_query(ranges, (range_query){.first = key, .last = key, .prefix = prefix}))
        TRY(report_rejection(work, RANGE_FILTERS, "key"));
    if (points && !filter_query(points, hash_key(key)))
        return report_rejection(work, POINT_FILTERS, "key");
    if (points && prefix > 0 && !filter_query(points, prefix_hash(key, prefix)))
        return report_rejection(work, POINT_FILTERS, "prefix");
    return TAMIS_OK;
}

/* A lookup takes another way through a block than a scan does: by the restarts. */
static tamis_status check_key(run_checking *work, const kv_entry *entry) {
    const block_cursor *cursor = &work->walk.cursor;
    bool is_new = cursor->offset > 0 || !work->walk.repeats_key;
    work->counted.keys += is_new;
    work->partition_keys += is_new;
    block_match match;
    if (block_find(&cursor->view, entry->key, SEQUENCE_MAX, &match) != TAMIS_OK ||
        !match.is_visible || match.sequence != entry->sequence ||
        match.value_offset + match.value_size != cursor->next_value_offset)
        TRY(report_index(work, "the restarts of a block lead lookups astray"));
    TRY(check_against_filters(work, entry->key));
    return buf_assign(&work->key, entry->key);
}

static void count_entry(table_properties *counted, const kv_entry *entry) {
    properties_count(counted, entry);
    counted->oldest_sequence = min_u64(counted->oldest_sequence, entry->sequence);
    counted->newest_sequence = max_u64(counted->newest_sequence, entry->sequence);
}

static tamis_status check_entries(run_checking *work) {
    block_cursor *cursor = &work->walk.cursor;
    tamis_status status = block_cursor_first(cursor);
    for (; status == TAMIS_OK; status = block_cursor_next(cursor)) {
        count_entry(&work->counted, &cursor->entry);
        if (work->table &&
            (cursor->offset == 0 || !slice_equal(cursor->entry.key, buf_slice(&work->key))))
            TRY(check_key(work, &cursor->entry));
    }
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static bool leads_here(run_checking *work, tamis_slice key, uint64_t sequence) {
    block_place place;
    return block_index_find(work->table->index, key, sequence, &work->page, &place) == TAMIS_OK &&
           place.number == work->walk.index;
}

static tamis_status check_separators(run_checking *work) {
    block_walk *walk = &work->walk;
    tamis_slice first = buf_slice(&walk->first_key);
    bool follows = work->has_lost_blocks || walk->repeats_key == (work->promised_sequence > 0);
    work->promised_sequence = walk->place.sequence;
    TRY(block_cursor_first(&walk->cursor));
    if (!follows || (walk->place.sequence > 0 && walk->place.sequence != walk->last_sequence) ||
        !leads_here(work, first, walk->cursor.entry.sequence) ||
        !leads_here(work, buf_slice(&walk->last_key), walk->last_sequence) ||
        (walk->index == 0 && !slice_equal(first, work->table->properties.smallest_key)))
        return report_index(work, "its keys do not bound those of the blocks");
    return TAMIS_OK;
}

/* The nearest end of a neighbour on one side of `key`: -1 for below, and 1 for above. */
static tamis_slice nearest_neighbour(const run_checking *work, tamis_slice key, int side) {
    tamis_slice nearest = {0};
    for (size_t i = 0; key.data && i < work->neighbour_count; i++) {
        tamis_slice end = side < 0 ? work->neighbours[i].last : work->neighbours[i].first;
        if (side * slice_compare(end, key) > 0 &&
            (!nearest.data || side * slice_compare(end, nearest) < 0))
            nearest = end;
    }
    return nearest;
}

/* `after` is the first key past the gap, if there is one. */
static void close_gap(run_checking *work, tamis_slice after) {
    const table_properties *known = work->table ? &work->table->properties : NULL;
    tamis_slice before = buf_slice(&work->key_before_gap), first = before, last = after;
    if (!before.data)
        first = known ? known->smallest_key : nearest_neighbour(work, after, -1);
    if (!after.data)
        last = known ? known->largest_key : nearest_neighbour(work, before, 1);
    file_place place = {.path = pooled_file_path(work->walk.source.bytes),
                        .part = "block",
                        .offset = work->gap_offset};
    if ((known ? known : &work->counted)->range_deletes > 0)
        found_loss(work->sink, place, first, slice_of(NULL, 0), "range deletes cannot be read");
    else if (after.data || work->walk.source.end_is_known)
        found_loss(work->sink, place, first, last, "entries cannot be read");
    else
        found_loss(work->sink, place, first, last, "more blocks may have followed the last");
    work->gap_offset = 0;
}

static tamis_status open_gap(run_checking *work) {
    work->has_lost_blocks = true;
    if (work->gap_offset > 0)
        return TAMIS_OK;
    work->gap_offset = work->walk.offset;
    if (!work->walk.last_key.data)
        return TAMIS_OK;
    return buf_assign(&work->key_before_gap, buf_slice(&work->walk.last_key));
}

static void add_block(block_totals *totals, const block_walk *walk) {
    const stored_block *stored = &walk->stored;
    totals->blocks++;
    totals->compressed_blocks +=
        stored->keys.codec != CODEC_NONE || stored->values.codec != CODEC_NONE;
    totals->codec =
        (block_codec)max_u64(totals->codec, max_u64(stored->keys.codec, stored->values.codec));
    totals->entries += walk->entries;
    totals->key_bytes += stored->keys.size;
    totals->stored_key_bytes += stored->keys.stored.size;
    totals->value_bytes += stored->values.size;
    totals->stored_value_bytes += stored->values.stored.size;
}

static tamis_status take_sound_block(run_checking *work) {
    add_block(work->totals, &work->walk);
    TRY(enter_partition_if_due(work));
    TRY(check_entries(work));
    if (work->gap_offset > 0)
        close_gap(work, buf_slice(&work->walk.first_key));
    return work->table ? check_separators(work) : TAMIS_OK;
}

static tamis_status take_damaged_block(run_checking *work, tamis_status status) {
    const block_walk *walk = &work->walk;
    /* With no footer to say where the blocks end, these bytes may be the filters and the index. */
    bool may_be_sound = status == TAMIS_CORRUPT && !walk->source.end_is_known &&
                        walk->next_offset == walk->source.end;
    if (!may_be_sound)
        TRY(found_damage(work->sink, block_walk_place(walk), status));
    TRY(enter_partition_if_due(work));
    return open_gap(work);
}

static bool properties_match(const table_properties *a, const table_properties *b) {
    return a->entries == b->entries && a->keys == b->keys && a->deletes == b->deletes &&
           a->range_deletes == b->range_deletes && a->key_bytes == b->key_bytes &&
           a->value_bytes == b->value_bytes && a->oldest_sequence == b->oldest_sequence &&
           a->newest_sequence == b->newest_sequence && a->expiring == b->expiring &&
           a->earliest_expiry == b->earliest_expiry && a->latest_expiry == b->latest_expiry;
}

static tamis_status check_all(run_checking *work) {
    for (tamis_status status; (status = block_walk_next(&work->walk)) != TAMIS_NOT_FOUND;)
        TRY(status == TAMIS_OK ? take_sound_block(work) : take_damaged_block(work, status));
    if (!work->walk.source.end_is_known)
        TRY(open_gap(work));
    if (work->gap_offset > 0)
        close_gap(work, slice_of(NULL, 0));
    TRY(leave_partition(work));
    if (work->table && !work->has_lost_blocks &&
        !properties_match(&work->table->properties, &work->counted))
        return report_index(work, "the properties do not match the entries");
    return TAMIS_OK;
}

tamis_status run_check(block_source source, const key_range *neighbours, size_t neighbour_count,
                       finding_sink *sink, block_totals *totals) {
    *totals = (block_totals){0};
    run_checking work = {.table = source.table,
                         .neighbours = neighbours,
                         .neighbour_count = neighbour_count,
                         .sink = sink,
                         .totals = totals,
                         .walk.source = source,
                         .counted.oldest_sequence = UINT64_MAX};
    tamis_status status = check_all(&work);
    sink->report.blocks += totals->blocks;
    sink->report.entries += totals->entries;
    drop_filter(&work, POINT_FILTERS);
    drop_filter(&work, RANGE_FILTERS);
    block_walk_free(&work.walk);
    tamis_buf_free(&work.key);
    tamis_buf_free(&work.key_before_gap);
    tamis_buf_free(&work.scratch);
    index_page_free(&work.page);
    return status;
}
