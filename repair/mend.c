#include "repair/mend.h"

#include <inttypes.h>

#include "engine/version/version.h"
#include "engine/wal/wal_writer.h"
#include "repair/keyspaces.h"
#include "repair/remerge.h"
#include "repair/set_aside.h"

typedef struct {
    store_inventory *inventory;
    bool replaces_logs;
    version_edit live, range_files; /* of all keyspaces */
    manifest_image manifest;
} mending;

/* The work on one keyspace. */
typedef struct {
    store_inventory *inventory;
    version_edit files; /* before any merge */
    run_output output;
    uint64_t saved_entries;
    memory_arena arena;
    range_root ranges;
    uint64_t range_count;
    run_file *sound_ranges;
    const kv_entry *last_range; /* that was written */
} tree_mending;

static tamis_status save_entry(void *context, const kv_entry *entry) {
    tree_mending *work = context;
    work->saved_entries++;
    if (entry->kind != ENTRY_RANGE_DELETE)
        return run_output_add(&work->output, entry);
    work->range_count++;
    return range_tree_add(&work->ranges, &work->arena, entry);
}

static tamis_status salvage_run(tree_mending *work, const inventory_item *damaged) {
    store_inventory *inventory = work->inventory;
    work->saved_entries = 0;
    work->output = run_output_new(inventory, &work->files, (unsigned)damaged->listed.level,
                                  damaged->listed.order, damaged->blocks.header.sequence);
    if (damaged->run && !inventory->needs_merge)
        work->output.plan.swept_sequence = damaged->run->table.properties.swept_sequence;
    TRY(run_output_end_file(&work->output, block_source_visit(damaged->blocks, save_entry, work)));
    found(inventory->sink, TAMIS_FINDING_ACTION, pooled_file_path(damaged->blocks.bytes),
          "write its readable entries (%" PRIu64 ") anew, with new filters and a new index",
          work->saved_entries);
    return TAMIS_OK;
}

static tamis_status take_run(tree_mending *work, const inventory_item *item) {
    if (item->condition == RUN_DAMAGED)
        return salvage_run(work, item);
    if (item->condition != RUN_SOUND)
        return TAMIS_OK;
    if (item->run->table.properties.range_deletes > 0) {
        work->sound_ranges = item->run;
        return block_source_visit(item->blocks, save_entry, work);
    }
    return edit_add(&work->files, placed_as_listed(run_file_retain(item->run), &item->listed));
}

static tamis_status save_memtable(tree_mending *work, const memtable *changes) {
    TRY(range_tree_visit(changes->ranges, save_entry, work));
    kv_cursor *cursor;
    TRY(memtable_cursor_new(changes, SEQUENCE_MAX, SHOW_NEWEST, &cursor));
    return cursor_visit(cursor, save_entry, work);
}

static tamis_status take_logs(tree_mending *work) {
    store_inventory *inventory = work->inventory;
    const memtable *changes =
        write_buffer_table(inventory->logs.changes, inventory->options.keyspace.id);
    if (!changes || memtable_count(changes) == 0)
        return TAMIS_OK;
    found(inventory->sink, TAMIS_FINDING_ACTION, inventory->logs.logs.items[0].input->path,
          "write the readable changes of the logs (%" PRIu64 ") as a run", memtable_count(changes));
    work->output =
        run_output_new(inventory, &work->files, 0, folder_take_number(&inventory->folder),
                       changes->buffer->first_sequence);
    return run_output_end_file(&work->output, save_memtable(work, changes));
}

/* Files that a crash left over repeat range deletes. */
static tamis_status write_range(void *context, const kv_entry *range) {
    tree_mending *work = context;
    const kv_entry *last = work->last_range;
    work->last_range = range;
    if (last && last->sequence == range->sequence && slice_equal(last->key, range->key))
        return TAMIS_OK;
    return run_output_add(&work->output, range);
}

static tamis_status write_tree(mending *whole, tree_mending *work) {
    store_inventory *inventory = work->inventory;
    for_each (item, &inventory->runs)
        if (item->listed.keyspace == inventory->options.keyspace.id)
            TRY(take_run(work, item));
    if (whole->replaces_logs)
        TRY(take_logs(work));
    if (inventory->needs_merge)
        TRY(remerge(inventory, &work->files, &whole->live));
    for (size_t i = 0; !inventory->needs_merge && i < work->files.added.count; i++) {
        run_file_retain(work->files.added.items[i].file);
        TRY(edit_add(&whole->live, work->files.added.items[i]));
    }
    if (work->sound_ranges && work->sound_ranges->table.properties.entries == work->range_count)
        return edit_add(&whole->range_files,
                        (placed_file){.file = run_file_retain(work->sound_ranges)});
    work->output = run_output_new(inventory, &whole->range_files, 0, 0, 0);
    work->output.plan.filter.kind = FILTER_NONE;
    return run_output_end_file(&work->output, range_tree_visit(work->ranges, write_range, work));
}

static tamis_status write_files(mending *whole) {
    const manifest_image *image = &whole->manifest;
    for (size_t i = 0; i <= image->keyspaces.count; i++) {
        TRY(keyspaces_enter(whole->inventory, image, i ? &image->keyspaces.items[i - 1] : NULL));
        tree_mending work = {.inventory = whole->inventory};
        tamis_status status = write_tree(whole, &work);
        edit_free(&work.files);
        arena_free(&work.arena);
        TRY(status);
    }
    whole->inventory->sink->keyspace = NULL;
    return TAMIS_OK;
}

static tamis_status describe_files(manifest_image *manifest, const version_edit *files,
                                   file_role role) {
    for (size_t i = 0; i < files->added.count; i++) {
        const placed_file *placed = &files->added.items[i];
        const sstable *table = &placed->file->table;
        TRY(array_push(&manifest->files, placed_file_record(*placed, role)));
        manifest->state.last_sequence =
            max_u64(manifest->state.last_sequence,
                    max_u64(table->properties.newest_sequence, table->properties.swept_sequence));
    }
    return TAMIS_OK;
}

static tamis_status start_log(store_inventory *inventory, manifest_state *state) {
    state->last_sequence =
        max_u64(state->last_sequence, write_buffer_last_sequence(inventory->logs.changes));
    state->durable_sequence = state->last_sequence;
    wal_writer wal;
    wal_init(&wal, &inventory->folder);
    tamis_status status = wal_rotate(&wal, state->last_sequence + 1);
    if (status == TAMIS_OK)
        status = wal_seal(&wal);
    wal_state log = wal_get_state(&wal);
    state->oldest_log = log.active_number;
    state->sealed_log_size = log.active_size;
    wal_destroy(&wal);
    return status;
}

static tamis_status set_damaged_files_aside(store_inventory *inventory) {
    const store_folder *folder = &inventory->folder;
    file_path path;
    if (inventory->takes_all_files && inventory->manifest_failure.status != TAMIS_NOT_FOUND)
        TRY(set_aside(inventory, folder_named_path(folder, MANIFEST_NAME, &path)));
    for_each (item, &inventory->runs) {
        if (item->condition == RUN_DAMAGED || item->condition == RUN_WRONG)
            TRY(set_aside(inventory,
                          folder_path(folder, FILE_TYPE_RUN, item->listed.number, &path)));
    }
    const log_inventory *logs = &inventory->logs;
    bool are_in_doubt = logs->damage.status != TAMIS_OK ||
                        (inventory->takes_all_files && logs->torn_tail.status != TAMIS_OK);
    for (size_t i = 0; are_in_doubt && i < logs->logs.count; i++)
        TRY(set_aside(inventory, logs->logs.items[i].input->path));
    return TAMIS_OK;
}

static void keep_files(const version_edit *files) {
    for (size_t i = 0; i < files->added.count; i++)
        files->added.items[i].file->is_unwanted = false;
}

static tamis_status commit(mending *work) {
    store_inventory *inventory = work->inventory;
    manifest_state *state = &work->manifest.state;
    *state = inventory->manifest.state;
    state->store_id = inventory->folder.store_id;
    for_each (correction, &inventory->manifest.corrections)
        TRY(corrections_add(&work->manifest.corrections, *correction));
    for_each (placed, &work->live.added)
        TRY(run_file_check_present(placed->file));
    TRY(describe_files(&work->manifest, &work->live, ROLE_ENTRIES));
    TRY(describe_files(&work->manifest, &work->range_files, ROLE_RANGE_DELETES));
    if (work->replaces_logs)
        TRY(start_log(inventory, state));
    state->next_number = inventory->folder.next_number;
    TRY(dir_sync(inventory->folder.dir));
    /* A manifest whose write fails may still have reached the disk, so its files must stay. */
    keep_files(&work->live);
    keep_files(&work->range_files);
    return manifest_write(&inventory->folder, &work->manifest);
}

static void remove_replaced_files(mending *work) {
    store_inventory *inventory = work->inventory;
    for_each (item, &inventory->runs) {
        if (item->run)
            item->run->is_unwanted = item->condition != RUN_UNUSED;
        else if (item->condition != RUN_UNUSED)
            folder_discard(&inventory->folder, FILE_TYPE_RUN, item->listed.number);
    }
    keep_files(&work->live);
    keep_files(&work->range_files);
    for (size_t i = 0; work->replaces_logs && i < inventory->logs.logs.count; i++)
        folder_discard(&inventory->folder, FILE_TYPE_LOG,
                       inventory->logs.logs.items[i].header.number);
}

static void announce_manifest(const mending *work) {
    store_inventory *inventory = work->inventory;
    file_path path;
    folder_named_path(&inventory->folder, MANIFEST_NAME, &path);
    if (inventory->takes_all_files)
        found(inventory->sink, TAMIS_FINDING_NOTE, path.text,
              "without it, nothing shows whether a run file has gone, or was left by a crash");
    if (inventory->manifest_failure.status != TAMIS_OK)
        found(inventory->sink, TAMIS_FINDING_NOTE, path.text,
              "any correction of the clock is lost, so keys that only a wrong clock expired may be "
              "back. "
              "Hashed keys that are in no run file cannot be found without their hash_seed. "
              "The options that it remembered are lost; they are now: %s",
              (const char *)work->manifest.options.data);
    found(inventory->sink, TAMIS_FINDING_ACTION, path.text, "%s",
          inventory->needs_merge ? "merge the files that overlap, and write a new manifest"
                                 : "write a new manifest");
}

static tamis_status mend(mending *work) {
    store_inventory *inventory = work->inventory;
    folder_number_after(&inventory->folder, &inventory->listing,
                        inventory->manifest.state.next_number);
    TRY(keyspaces_choose(inventory, &work->manifest));
    TRY(write_files(work));
    TRY(set_damaged_files_aside(inventory));
    announce_manifest(work);
    if (inventory->sink->caller.dry_run)
        return TAMIS_OK;
    TRY(commit(work));
    remove_replaced_files(work);
    return TAMIS_OK;
}

tamis_status mend_store(store_inventory *inventory) {
    mending work = {.inventory = inventory,
                    .replaces_logs =
                        inventory->takes_all_files || inventory->logs.damage.status != TAMIS_OK};
    tamis_status status = mend(&work);
    edit_free(&work.live);
    edit_free(&work.range_files);
    manifest_image_free(&work.manifest);
    return status;
}
