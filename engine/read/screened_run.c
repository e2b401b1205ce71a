#include "engine/read/screened_run.h"

#include "engine/read/lookup.h"

/* The size of the prefix that all keys of the range share. The range must have an end. */
static size_t common_size(key_range range) {
    const uint8_t *first = slice_bytes(range.first);
    size_t size = slice_common_prefix(range.first, range.last);
    if (size == range.first.size || size + 1 != range.last.size ||
        first[size] + 1 != slice_bytes(range.last)[size])
        return size;
    return size + 1 + slice_leading_ff(slice_after(range.first, size + 1));
}

/* If the run has any key in the range, its first key from range.first on is one. So only that key's
 * partition is asked. */
screen_verdict run_screen(const sorted_run *run, key_range range, const probe_target **target) {
    size_t index = sparse_index_find(&run->partition_ends, range.first);
    if (index == run->partition_ends.count)
        return SCREEN_BETWEEN_FILES;
    const probe_target *found = *target = &run->targets[index];
    const sstable *table = &found->file->table;
    tamis_slice known = table->partitions[found->partition].last_key;
    bool is_before =
        found->partition == 0 && slice_compare(range.first, table->properties.smallest_key) <= 0;
    if (range.endless ||
        slice_compare(is_before ? table->properties.smallest_key : known, range.last) < 0)
        return SCREEN_HAS_KEY;
    if (is_before)
        return SCREEN_BETWEEN_FILES;

    prefix_rule rule = table->properties.prefix;
    size_t prefix = rule.length || rule.delimiter
                        ? prefix_size(rule, slice_of(range.first.data, common_size(range)))
                        : 0;
    const tamis_filter *prefixes =
        prefix ? filter_set_at(found->file->filters[POINT_FILTERS], found->partition) : NULL;
    if (prefixes && !filter_query(prefixes, prefix_hash(range.first, prefix)))
        return SCREEN_PREFIX_ABSENT;
    const range_filter *ranges =
        filter_set_range_at(found->file->filters[RANGE_FILTERS], found->partition);
    range_query query = {.first = range.first, .last = range.last, .prefix = prefix};
    return !ranges || range_filter_query(ranges, query) ? SCREEN_PASSED : SCREEN_RANGE_EMPTY;
}

typedef struct {
    kv_cursor base;
    const sorted_run *run;
    const scan_scope *scope;
    kv_cursor *files; /* made when the first seek passes */
} screened_run;

/* Filters only slow a scan that finds keys. After so many of those in a row, a reader leaves a
 * run's filters alone until it meets an empty range there. */
enum { TRUSTED_STREAK = 1000 };

static uint16_t *streak_of(reader_slot *reader, const sorted_run *run) {
    return &reader->scan_streaks[(uintptr_t)run / sizeof *run % STREAKS];
}

static void count_empty(reader_slot *reader, const probe_target *target, unsigned first_counter) {
    counters_add(&reader->counters, target->file->range_group,
                 first_counter + run_file_range_zone(target->file, target->partition), 1);
}

static tamis_status seek_files(screened_run *cursor, key_range range, bool backwards) {
    if (!cursor->files) {
        file_span span = span_within(cursor->run->span, cursor->scope->bounds);
        if (span.count == 0)
            return TAMIS_NOT_FOUND;
        TRY(run_cursor_new(span, cursor->scope->how, &cursor->files));
        cursor->base.entry = cursor->files->entry;
    }
    kv_cursor *files = cursor->files;
    return backwards ? files->ops->seek_before(files, range.endless ? NULL : &range.last)
                     : files->ops->seek(files, range.first);
}

static void note_outcome(const screened_run *cursor, key_range range, bool has_key) {
    reader_slot *reader = epoch_enter(cursor->scope->epochs);
    uint16_t *streak = streak_of(reader, cursor->run);
    *streak = has_key ? (uint16_t)min_u64(*streak + 1u, TRUSTED_STREAK) : 0;
    const probe_target *target = has_key ? NULL : run_find_target(cursor->run, range.first);
    if (target && target->file->range_history)
        count_empty(reader, target, FIRST_RANGE_FALSE_POSITIVES);
    epoch_leave(reader);
}

static tamis_status seek_within(screened_run *cursor, key_range range, bool backwards) {
    if (!range.endless && slice_compare(range.first, range.last) >= 0)
        return TAMIS_NOT_FOUND;
    const probe_target *target = NULL;
    reader_slot *reader = epoch_enter(cursor->scope->epochs);
    uint16_t *streak = streak_of(reader, cursor->run);
    bool asks = *streak < TRUSTED_STREAK;
    screen_verdict verdict = asks ? run_screen(cursor->run, range, &target) : SCREEN_PASSED;
    if (verdict == SCREEN_PREFIX_ABSENT)
        counters_add(&reader->counters, cursor->scope->counter_group, PREFIX_SKIPS, 1);
    if (verdict == SCREEN_RANGE_EMPTY)
        count_empty(reader, target, FIRST_RANGE_NEGATIVES);
    if (verdict < SCREEN_PASSED)
        *streak = 0;
    else if (!backwards)
        lookup_prefetch_index(cursor->run, range.first);
    epoch_leave(reader);
    if (verdict < SCREEN_PASSED)
        return TAMIS_NOT_FOUND;

    tamis_status status = seek_files(cursor, range, backwards);
    if (verdict == SCREEN_HAS_KEY || (status != TAMIS_OK && status != TAMIS_NOT_FOUND))
        return status;
    bool has_key = status == TAMIS_OK &&
                   ((range.endless && !backwards) ||
                    !is_beyond(cursor->base.entry->key,
                               &(kv_entry){.key = range.first, .value = range.last}, backwards));
    if (asks || !has_key)
        note_outcome(cursor, range, has_key);
    return status;
}

static tamis_status seek(kv_cursor *self, tamis_slice key) {
    screened_run *cursor = (screened_run *)self;
    key_range rest = cursor->scope->bounds;
    rest.first = key;
    return seek_within(cursor, rest, false);
}

static tamis_status seek_before(kv_cursor *self, const tamis_slice *key) {
    screened_run *cursor = (screened_run *)self;
    return seek_within(cursor,
                       (key_range){.first = cursor->scope->bounds.first,
                                   .last = key ? *key : slice_of(NULL, 0),
                                   .endless = !key},
                       true);
}

static tamis_status next(kv_cursor *self) {
    kv_cursor *files = ((screened_run *)self)->files;
    return files->ops->next(files);
}

static tamis_status prev(kv_cursor *self) {
    kv_cursor *files = ((screened_run *)self)->files;
    return files->ops->prev(files);
}

static tamis_status skip(kv_cursor *self, const kv_entry *range, uint64_t up_to, bool backwards) {
    kv_cursor *files = ((screened_run *)self)->files;
    return files->ops->skip(files, range, up_to, backwards);
}

static tamis_status load_value(kv_cursor *self) {
    kv_cursor *files = ((screened_run *)self)->files;
    return files->ops->load_value(files);
}

static void free_cursor(kv_cursor *self) {
    kv_cursor *files = ((screened_run *)self)->files;
    if (files)
        files->ops->free(files);
    mem_free(self);
}

tamis_status screened_run_new(const sorted_run *run, const scan_scope *scope, kv_cursor **cursor) {
    static const cursor_ops ops = {.seek = seek,
                                   .seek_before = seek_before,
                                   .next = next,
                                   .prev = prev,
                                   .skip = skip,
                                   .load_value = load_value,
                                   .free = free_cursor};
    screened_run *made = mem_alloc(sizeof *made);
    if (!made)
        return fail_no_memory();
    *made = (screened_run){.base = {&ops, NULL}, .run = run, .scope = scope};
    *cursor = &made->base;
    return TAMIS_OK;
}
