#include "engine/version/range_deletes.h"

#include "engine/version/run_cursor.h"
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
    TRY(run_cursor_new((file_span){&set->file, 1}, READ_IN_BULK, &cursor));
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

static tamis_status write_range(void *writer, const kv_entry *range) {
    return table_writer_add(writer, range);
}

static tamis_status write_set(range_deletes *set, table_cache *tables) {
    store_folder *folder = tables->folder;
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
    return status == TAMIS_OK ? run_file_open_new(tables, plan.header.number, &set->file) : status;
}

tamis_status range_deletes_write(table_cache *tables, const range_list *ranges,
                                 range_deletes **made) {
    *made = new_set();
    if (!*made)
        return fail_no_memory();
    for_each (range, ranges)
        TRY(add_to_set(*made, *range));
    return write_set(*made, tables);
}
