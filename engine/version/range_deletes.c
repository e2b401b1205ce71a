#include "engine/version/range_deletes.h"

#include "engine/version/run_cursor.h"
#include "sstable/table_writer.h"

enum { RANGE_BLOCK_SIZE = 16 << 10 };

/* A commit rewrites at most this many old range deletes, unless it drops as many as it rewrites. */
enum { REWRITTEN_MAX = 1024 };

/* With NULL it gets an index of its own. */
static tamis_status new_set(range_index *index, range_deletes **made) {
    range_deletes *set = *made = mem_zalloc(1, sizeof *set);
    if (!set)
        return fail_no_memory();
    set->references = 1;
    set->index = index ? index : mem_zalloc(1, sizeof *index);
    if (!set->index)
        return fail_no_memory();
    set->index->references++;
    return TAMIS_OK;
}

void range_deletes_release(range_deletes *set) {
    if (!set || --set->references > 0)
        return;
    file_list_free(&set->files);
    if (set->index && --set->index->references == 0) {
        arena_free(&set->index->arena);
        mem_free(set->index);
    }
    mem_free(set);
}

static uint64_t newest_in(const run_file *run) {
    return run->table.properties.newest_sequence;
}

static tamis_status add_file(range_deletes *set, run_file *run) {
    TRY(array_reserve(&set->files, 1));
    size_t at = set->files.count++;
    for (; at > 0 && newest_in(set->files.items[at - 1]) > newest_in(run); at--)
        set->files.items[at] = set->files.items[at - 1];
    set->files.items[at] = run_file_retain(run);
    set->count += run->table.properties.entries;
    return TAMIS_OK;
}

/* A flush that is tried again brings the same ranges. */
static tamis_status add_range(range_index *index, const kv_entry *range) {
    if (range_tree_covering(index->root, range->key, range->sequence - 1, range->sequence))
        return TAMIS_OK;
    return range_tree_add(&index->root, &index->arena, range);
}

tamis_status range_deletes_load(run_file *source, range_deletes **set) {
    if (!*set)
        TRY(new_set(NULL, set));
    TRY(add_file(*set, source));
    kv_cursor *cursor;
    TRY(run_cursor_new((file_span){&source, 1}, READ_IN_BULK, &cursor));
    tamis_status status = cursor->ops->seek(cursor, slice_of(NULL, 0));
    while (status == TAMIS_OK) {
        if (cursor->entry->kind != ENTRY_RANGE_DELETE)
            status = fail(TAMIS_CORRUPT, "%s: it should hold only range deletes",
                          table_path(&source->table));
        else
            status = add_range((*set)->index, cursor->entry);
        if (status == TAMIS_OK)
            status = cursor->ops->next(cursor);
    }
    cursor->ops->free(cursor);
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status write_range(void *writer, const kv_entry *range) {
    return table_writer_add(writer, range);
}

/* Writes the ranges that are later than the set's files. */
static tamis_status write_rest(range_deletes *set, const range_change *change) {
    store_folder *folder = change->tables->folder;
    table_plan plan = {.header = {.store_id = folder->store_id,
                                  .number = folder_take_number(folder),
                                  .keyspace = change->keyspace.id},
                       .keyspace_name = keyspace_name_of(change->keyspace),
                       .block_size = RANGE_BLOCK_SIZE,
                       .partition_keys = UINT64_MAX};
    table_writer *writer;
    TRY(folder_check_manifest(folder));
    TRY(table_writer_new(folder->dir, numbered_name(FILE_TYPE_RUN, plan.header.number).text, &plan,
                         &writer));
    uint64_t written = set->files.count ? newest_in(set->files.items[set->files.count - 1]) : 0;
    tamis_status status = range_tree_visit_between(set->index->root, written, change->last_sequence,
                                                   write_range, writer);
    if (status == TAMIS_OK)
        status = table_writer_finish(writer);
    table_writer_free(writer);
    TRY(status);
    run_file *run;
    TRY(run_file_open_new(change->tables, plan.header.number, &run));
    status = add_file(set, run);
    run_file_release(run);
    return status;
}

/* Counts the ranges that are not obsolete, and adds them to `index` unless that is NULL. */
typedef struct {
    const range_change *change;
    range_index *index;
    size_t count;
} range_sieve;

static tamis_status sift_range(void *context, const kv_entry *range) {
    range_sieve *sieve = context;
    if (sieve->change->is_obsolete(sieve->change->context, range))
        return TAMIS_OK;
    sieve->count++;
    return sieve->index ? add_range(sieve->index, range) : TAMIS_OK;
}

static tamis_status sift(range_sieve *sieve, const range_node *root) {
    return range_tree_visit_between(root, 0, sieve->change->last_sequence, sift_range, sieve);
}

/* The new file absorbs the last files while each is at most twice its size so far. That keeps the
 * files few, and rewrites each range only a few times. */
static size_t files_to_keep(const range_deletes *before, size_t added) {
    size_t kept = before->files.count;
    for (size_t taken = 0; kept > 0; kept--) {
        size_t next = before->files.items[kept - 1]->table.properties.entries;
        if (next > 2 * (added + taken) || taken + next > REWRITTEN_MAX)
            break;
        taken += next;
    }
    return kept;
}

tamis_status range_deletes_change(range_deletes *before, const range_change *change,
                                  range_deletes **after) {
    range_sieve old = {.change = change}, added = {.change = change};
    if (before && change->may_be_obsolete)
        sift(&old, before->index->root);
    bool starts_anew = !before || (change->may_be_obsolete && old.count < before->count &&
                                   old.count <= max_u64(before->count / 2, REWRITTEN_MAX));
    sift(&added, change->added);
    *after = NULL;
    if (starts_anew && old.count + added.count == 0)
        return TAMIS_OK;
    if (!starts_anew && added.count == 0) {
        before->references++;
        *after = before;
        return TAMIS_OK;
    }
    TRY(new_set(starts_anew ? NULL : before->index, after));
    for (size_t i = 0, kept = starts_anew ? 0 : files_to_keep(before, added.count); i < kept; i++)
        TRY(add_file(*after, before->files.items[i]));
    range_sieve filling = {.change = change, .index = (*after)->index};
    if (starts_anew)
        TRY(sift(&filling, range_deletes_root(before)));
    TRY(sift(&filling, change->added));
    return write_rest(*after, change);
}
