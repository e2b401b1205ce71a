#include "engine/version/range_deletes.h"

#include "engine/version/version.h"
#include "sstable/table_writer.h"

enum { RANGE_BLOCK_SIZE = 16 << 10 };

static range_deletes *new_set(void) {
    range_deletes *set = mem_zalloc(1, sizeof *set);
    if (set)
        set->references = 1;
    return set;
}

void range_deletes_release(range_deletes *set) {
    if (!set || --set->references > 0)
        return;
    run_file_release(set->file);
    arena_free(&set->arena);
    mem_free(set);
}

static tamis_status add_to_set(range_deletes *set, const kv_entry *range) {
    range_node *root = range_tree_add(set->root, &set->arena, range, false);
    if (!root)
        return fail_no_memory();
    set->root = root;
    set->count++;
    return TAMIS_OK;
}

static tamis_status read_set(range_deletes *set) {
    kv_cursor *cursor;
    TRY(span_cursor_new((file_span){&set->file, 1}, true, &cursor));
    tamis_status status = cursor->ops->seek(cursor, slice_of(NULL, 0));
    while (status == TAMIS_OK) {
        if (cursor->entry->kind != ENTRY_RANGE_DELETE)
            status = fail(TAMIS_CORRUPT, "%s: it should hold only range deletes",
                          table_path(&set->file->table));
        else
            status = add_to_set(set, cursor->entry);
        if (status == TAMIS_OK)
            status = cursor->ops->next(cursor);
    }
    cursor->ops->free(cursor);
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

tamis_status range_deletes_load(run_file *source, range_deletes **loaded) {
    range_deletes *set = new_set();
    if (!set)
        return fail_no_memory();
    set->file = run_file_retain(source);
    tamis_status status = read_set(set);
    if (status == TAMIS_OK)
        *loaded = set;
    else
        range_deletes_release(set);
    return status;
}

/* Notes `range` in the outlook of each file that may still hold something under it. */
static bool mark_covered(store_version *version, const kv_entry *range) {
    key_range keys = {range->key, range->value, false};
    bool covers_any = false;
    if (slice_equal(range->key, range->value))
        return false;
    for (size_t i = 0; i < version->run_count; i++) {
        file_span span = span_within(version->runs[i].span, keys);
        for (size_t j = 0; j < span.count; j++) {
            const sstable *table = &span.files[j]->table;
            if (table->properties.swept_sequence >= range->sequence ||
                table->properties.oldest_sequence > range->sequence ||
                slice_equal(table->properties.smallest_key, range->value))
                continue;
            file_outlook *outlook = version_outlook(version, span, j);
            outlook->covered_share += table_share_in(table, keys);
            outlook->newest_covering = max_u64(outlook->newest_covering, range->sequence);
            if (outlook->oldest_covering == 0 || range->sequence < outlook->oldest_covering)
                outlook->oldest_covering = range->sequence;
            covers_any = true;
        }
    }
    return covers_any;
}

static tamis_status mark_range(void *version, const kv_entry *range) {
    mark_covered(version, range);
    return TAMIS_OK;
}

void range_deletes_attach(store_version *version, range_deletes *set) {
    range_tree_visit(set->root, mark_range, version);
    set->references++;
    version->ranges = set;
}

typedef struct {
    store_version *version;
    tamis_buf ranges; /* of pointers to those that still cover something */
} survivor_list;

static tamis_status keep_if_covering(void *context, const kv_entry *range) {
    survivor_list *survivors = context;
    if (!mark_covered(survivors->version, range))
        return TAMIS_OK;
    return buf_append(&survivors->ranges, &range, sizeof(const kv_entry *));
}

static tamis_status write_range(void *writer, const kv_entry *range) {
    return table_writer_add(writer, range);
}

static tamis_status write_set(range_deletes *set, file_shelf *shelf) {
    store_folder *folder = shelf->folder;
    table_plan plan = {.header = {.store_id = folder->store_id, folder_take_number(folder)},
                       .block_size = RANGE_BLOCK_SIZE,
                       .partition_keys = UINT64_MAX};
    table_writer *writer;
    TRY(folder_check_manifest(folder));
    TRY(table_writer_new(folder->dir, numbered_name(FILE_TYPE_RUN, plan.header.number).text, &plan,
                         &writer));
    tamis_status status = range_tree_visit(set->root, write_range, writer);
    if (status == TAMIS_OK)
        status = table_writer_finish(writer);
    table_writer_free(writer);
    return status == TAMIS_OK ? run_file_open_new(shelf, plan.header.number, &set->file) : status;
}

static tamis_status make_set(store_version *version, file_shelf *shelf,
                             const kv_entry *const *ranges, size_t count) {
    version->ranges = new_set();
    if (!version->ranges)
        return fail_no_memory();
    for (size_t i = 0; i < count; i++)
        TRY(add_to_set(version->ranges, ranges[i]));
    return write_set(version->ranges, shelf);
}

tamis_status range_deletes_carry_over(store_version *version, file_shelf *shelf,
                                      range_deletes *before, const range_node *added) {
    survivor_list survivors = {.version = version};
    tamis_status status =
        range_tree_visit(range_deletes_root(before), keep_if_covering, &survivors);
    size_t old_count = survivors.ranges.size / sizeof(const kv_entry *);
    if (status == TAMIS_OK)
        status = range_tree_visit(added, keep_if_covering, &survivors);
    size_t count = survivors.ranges.size / sizeof(const kv_entry *);

    if (status == TAMIS_OK && before && old_count == before->count && count == old_count) {
        before->references++;
        version->ranges = before;
    } else if (status == TAMIS_OK && count > 0) {
        status = make_set(version, shelf, survivors.ranges.data, count);
    }
    tamis_buf_free(&survivors.ranges);
    return status;
}
