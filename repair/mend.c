#include "repair/mend.h"

#include <inttypes.h>

#include "engine/version/version.h"
#include "engine/wal/wal_writer.h"
#include "repair/keyspaces.h"
#include "repair/remerge.h"
#include "repair/set_aside.h"

typedef struct {
    store_survey *survey;
    bool replaces_logs;
    version_edit live, range_files; /* of all keyspaces */
    manifest_image manifest;
} mending;

/* The work on one keyspace. */
typedef struct {
    store_survey *survey;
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

static tamis_status salvage_run(tree_mending *work, const surveyed_run *damaged) {
    store_survey *survey = work->survey;
    work->saved_entries = 0;
    work->output = run_output_new(survey, &work->files, (unsigned)damaged->listed.level,
                                  damaged->listed.order, damaged->blocks.header.sequence);
    if (damaged->run && !survey->needs_merge)
        work->output.plan.swept_sequence = damaged->run->table.properties.swept_sequence;
    TRY(run_output_end_file(&work->output, block_source_visit(damaged->blocks, save_entry, work)));
    found(survey->sink, TAMIS_FINDING_ACTION, pooled_file_path(damaged->blocks.bytes),
          "write its readable entries (%" PRIu64 ") anew, with new filters and a new index",
          work->saved_entries);
    return TAMIS_OK;
}

static tamis_status take_run(tree_mending *work, const surveyed_run *surveyed) {
    if (surveyed->standing == RUN_DAMAGED)
        return salvage_run(work, surveyed);
    if (surveyed->standing != RUN_SOUND)
        return TAMIS_OK;
    if (surveyed->run->table.properties.range_deletes > 0) {
        work->sound_ranges = surveyed->run;
        return block_source_visit(surveyed->blocks, save_entry, work);
    }
    return edit_add(&work->files,
                    (placed_file){run_file_retain(surveyed->run), (unsigned)surveyed->listed.level,
                                  surveyed->listed.order});
}

static tamis_status save_memtable(tree_mending *work, const memtable *changes) {
    TRY(range_tree_visit(changes->ranges, save_entry, work));
    kv_cursor *cursor;
    TRY(memtable_cursor_new(changes, SEQUENCE_MAX, SHOW_NEWEST, &cursor));
    return cursor_visit(cursor, save_entry, work);
}

static tamis_status take_logs(tree_mending *work) {
    store_survey *survey = work->survey;
    const memtable *changes = write_buffer_table(survey->logs.changes, survey->options.keyspace.id);
    if (!changes || memtable_count(changes) == 0)
        return TAMIS_OK;
    found(survey->sink, TAMIS_FINDING_ACTION, survey->logs.logs.items[0].input->path,
          "write the readable changes of the logs (%" PRIu64 ") as a run", memtable_count(changes));
    work->output = run_output_new(survey, &work->files, 0, folder_take_number(&survey->folder),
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
    store_survey *survey = work->survey;
    for_each (surveyed, &survey->runs)
        if (surveyed->listed.keyspace == survey->options.keyspace.id)
            TRY(take_run(work, surveyed));
    if (whole->replaces_logs)
        TRY(take_logs(work));
    if (survey->needs_merge)
        TRY(remerge(survey, &work->files, &whole->live));
    for (size_t i = 0; !survey->needs_merge && i < work->files.added.count; i++) {
        run_file_retain(work->files.added.items[i].file);
        TRY(edit_add(&whole->live, work->files.added.items[i]));
    }
    if (work->sound_ranges && work->sound_ranges->table.properties.entries == work->range_count)
        return edit_add(&whole->range_files,
                        (placed_file){.file = run_file_retain(work->sound_ranges)});
    work->output = run_output_new(survey, &whole->range_files, 0, 0, 0);
    work->output.plan.filter.kind = FILTER_NONE;
    return run_output_end_file(&work->output, range_tree_visit(work->ranges, write_range, work));
}

static tamis_status write_files(mending *whole) {
    const manifest_image *image = &whole->manifest;
    for (size_t i = 0; i <= image->keyspaces.count; i++) {
        TRY(keyspaces_enter(whole->survey, image, i ? &image->keyspaces.items[i - 1] : NULL));
        tree_mending work = {.survey = whole->survey};
        tamis_status status = write_tree(whole, &work);
        edit_free(&work.files);
        arena_free(&work.arena);
        TRY(status);
    }
    whole->survey->sink->keyspace = NULL;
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

static tamis_status start_log(store_survey *survey, manifest_state *state) {
    state->last_sequence =
        max_u64(state->last_sequence, write_buffer_last_sequence(survey->logs.changes));
    state->durable_sequence = state->last_sequence;
    wal_writer wal;
    wal_init(&wal, &survey->folder);
    tamis_status status = wal_rotate(&wal, state->last_sequence + 1);
    if (status == TAMIS_OK)
        status = wal_seal(&wal);
    wal_state log = wal_get_state(&wal);
    state->oldest_log = log.active_number;
    state->sealed_log_size = log.active_size;
    wal_destroy(&wal);
    return status;
}

static tamis_status set_damaged_files_aside(store_survey *survey) {
    const store_folder *folder = &survey->folder;
    file_path path;
    if (survey->takes_all_files && survey->manifest_failure.status != TAMIS_NOT_FOUND)
        TRY(set_aside(survey, folder_named_path(folder, MANIFEST_NAME, &path)));
    for_each (surveyed, &survey->runs) {
        if (surveyed->standing == RUN_DAMAGED || surveyed->standing == RUN_WRONG)
            TRY(set_aside(survey,
                          folder_path(folder, FILE_TYPE_RUN, surveyed->listed.number, &path)));
    }
    const log_survey *logs = &survey->logs;
    bool are_in_doubt = logs->verdict.status != TAMIS_OK ||
                        (survey->takes_all_files && logs->torn_tail.status != TAMIS_OK);
    for (size_t i = 0; are_in_doubt && i < logs->logs.count; i++)
        TRY(set_aside(survey, logs->logs.items[i].input->path));
    return TAMIS_OK;
}

static void keep_files(const version_edit *files) {
    for (size_t i = 0; i < files->added.count; i++)
        files->added.items[i].file->is_unwanted = false;
}

static tamis_status commit(mending *work) {
    store_survey *survey = work->survey;
    manifest_state *state = &work->manifest.state;
    *state = survey->manifest.state;
    state->store_id = survey->folder.store_id;
    for_each (correction, &survey->manifest.corrections)
        TRY(corrections_add(&work->manifest.corrections, *correction));
    for_each (placed, &work->live.added)
        TRY(run_file_check_present(placed->file));
    TRY(describe_files(&work->manifest, &work->live, ROLE_ENTRIES));
    TRY(describe_files(&work->manifest, &work->range_files, ROLE_RANGE_DELETES));
    if (work->replaces_logs)
        TRY(start_log(survey, state));
    state->next_number = survey->folder.next_number;
    TRY(dir_sync(survey->folder.dir));
    /* A write that fails may have landed. */
    keep_files(&work->live);
    keep_files(&work->range_files);
    return manifest_write(&survey->folder, &work->manifest);
}

static void remove_replaced_files(mending *work) {
    store_survey *survey = work->survey;
    for_each (surveyed, &survey->runs) {
        if (surveyed->run)
            surveyed->run->is_unwanted = surveyed->standing != RUN_UNUSED;
        else if (surveyed->standing != RUN_UNUSED)
            folder_discard(&survey->folder, FILE_TYPE_RUN, surveyed->listed.number);
    }
    keep_files(&work->live);
    keep_files(&work->range_files);
    for (size_t i = 0; work->replaces_logs && i < survey->logs.logs.count; i++)
        folder_discard(&survey->folder, FILE_TYPE_LOG, survey->logs.logs.items[i].header.number);
}

static void announce_manifest(const mending *work) {
    store_survey *survey = work->survey;
    file_path path;
    folder_named_path(&survey->folder, MANIFEST_NAME, &path);
    if (survey->takes_all_files)
        found(survey->sink, TAMIS_FINDING_NOTE, path.text,
              "without it, nothing shows whether a run file has gone, or was left by a crash");
    if (survey->manifest_failure.status != TAMIS_OK)
        found(survey->sink, TAMIS_FINDING_NOTE, path.text,
              "the options that it remembered are lost; they are now: %s",
              (const char *)work->manifest.options.data);
    found(survey->sink, TAMIS_FINDING_ACTION, path.text, "%s",
          survey->needs_merge ? "merge the files that overlap, and write a new manifest"
                              : "write a new manifest");
}

static tamis_status mend(mending *work) {
    store_survey *survey = work->survey;
    folder_number_after(&survey->folder, &survey->listing, survey->manifest.state.next_number);
    TRY(keyspaces_settle(survey, &work->manifest));
    TRY(write_files(work));
    TRY(set_damaged_files_aside(survey));
    announce_manifest(work);
    if (survey->sink->caller.dry_run)
        return TAMIS_OK;
    TRY(commit(work));
    remove_replaced_files(work);
    return TAMIS_OK;
}

tamis_status mend_store(store_survey *survey) {
    mending work = {survey, .replaces_logs =
                                survey->takes_all_files || survey->logs.verdict.status != TAMIS_OK};
    tamis_status status = mend(&work);
    edit_free(&work.live);
    edit_free(&work.range_files);
    manifest_image_free(&work.manifest);
    return status;
}
