#include "engine/version/run_cursor.h"

typedef struct {
    kv_cursor base;
    file_span span;
    size_t index;
    table_cursor table;
} run_cursor;

/* Counts are handed over once a block, not once an entry. */
static inline tamis_status hand_over_counts(run_cursor *cursor, tamis_status status, bool is_seek) {
    read_counts *counts = &cursor->table.counts;
    if (counts->bytes_read > 0 || counts->cache_hits > 0) {
        const run_file *run = cursor->span.files[cursor->index];
        reader_slot *reader = epoch_enter(run->tables->epochs);
        counters_add(&reader->counters, run->counter_group, SEEK_READS,
                     is_seek ? counts->block_reads : 0);
        counters_add_reads(&reader->counters, run->counter_group, counts);
        epoch_leave(reader);
    }
    return status;
}

static table_cursor *turn_to(run_cursor *cursor, size_t index) {
    cursor->index = index;
    if (cursor->table.table != &cursor->span.files[index]->table)
        table_cursor_attach(&cursor->table, &cursor->span.files[index]->table);
    return &cursor->table;
}

static tamis_status go_forwards(run_cursor *cursor, tamis_status status) {
    while (hand_over_counts(cursor, status, false) == TAMIS_NOT_FOUND &&
           cursor->index + 1 < cursor->span.count)
        status = table_cursor_seek(turn_to(cursor, cursor->index + 1), slice_of(NULL, 0));
    return status;
}

static tamis_status go_backwards(run_cursor *cursor, tamis_status status) {
    while (hand_over_counts(cursor, status, false) == TAMIS_NOT_FOUND && cursor->index > 0)
        status = table_cursor_seek_before(turn_to(cursor, cursor->index - 1), NULL);
    return status;
}

static tamis_status seek(kv_cursor *self, tamis_slice key) {
    run_cursor *cursor = (run_cursor *)self;
    size_t index = span_find(cursor->span, key);
    if (index == cursor->span.count)
        return TAMIS_NOT_FOUND;
    return go_forwards(
        cursor, hand_over_counts(cursor, table_cursor_seek(turn_to(cursor, index), key), true));
}

static tamis_status seek_before(kv_cursor *self, const tamis_slice *key) {
    run_cursor *cursor = (run_cursor *)self;
    size_t last = cursor->span.count - 1;
    size_t index = key ? min_u64(span_find(cursor->span, *key), last) : last;
    return go_backwards(
        cursor,
        hand_over_counts(cursor, table_cursor_seek_before(turn_to(cursor, index), key), true));
}

static tamis_status next(kv_cursor *self) {
    run_cursor *cursor = (run_cursor *)self;
    return go_forwards(cursor, table_cursor_next(&cursor->table));
}

static tamis_status prev(kv_cursor *self) {
    run_cursor *cursor = (run_cursor *)self;
    return go_backwards(cursor, table_cursor_prev(&cursor->table));
}

/* Passes whole files unread. */
static tamis_status skip(kv_cursor *self, const kv_entry *range, uint64_t up_to, bool backwards) {
    run_cursor *cursor = (run_cursor *)self;
    for (size_t index = cursor->index; index < cursor->span.count;
         index = backwards ? index - 1 : index + 1) {
        const table_properties *properties = &cursor->span.files[index]->table.properties;
        if (properties->newest_sequence > up_to && index == cursor->index)
            return TAMIS_OK;
        if (properties->newest_sequence > up_to)
            return backwards ? go_backwards(cursor,
                                            table_cursor_seek_before(turn_to(cursor, index), NULL))
                             : seek(self, properties->smallest_key);
        if (is_beyond(backwards ? properties->smallest_key : properties->largest_key, range,
                      backwards))
            break;
    }
    return cursor_seek_beyond(self, range, backwards);
}

static tamis_status load_value(kv_cursor *self) {
    return table_cursor_load_value(&((run_cursor *)self)->table);
}

static void free_cursor(kv_cursor *self) {
    table_cursor_free(&((run_cursor *)self)->table);
    mem_free(self);
}

tamis_status run_cursor_new(file_span span, run_reading how, kv_cursor **cursor) {
    static const cursor_ops ops = {.seek = seek,
                                   .seek_before = seek_before,
                                   .next = next,
                                   .prev = prev,
                                   .skip = skip,
                                   .load_value = load_value,
                                   .free = free_cursor};
    run_cursor *made = mem_alloc(sizeof *made);
    if (!made)
        return fail_no_memory();
    *made = (run_cursor){.base = {&ops, &made->table.block.entry}, .span = span, .table.how = how};
    *cursor = &made->base;
    return TAMIS_OK;
}
