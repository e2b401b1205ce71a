#include "repair/inventory_take.h"

#include "engine/version/version.h"
#include "repair/headers.h"
#include "repair/inventory_run.h"

enum { TRIES_MAX = 1000 };

static tamis_status take_options(store_inventory *inventory) {
    TRY(manifest_options(&inventory->folder, &inventory->manifest, NULL, &inventory->options));
    return store_options_apply(&inventory->options, inventory->sink->caller.options);
}

/* The newest files go first, since a writer removes those soonest. */
static tamis_status open_named_runs(store_inventory *inventory, bool *is_whole) {
    const manifest_image *manifest = &inventory->manifest;
    for (size_t i = 0; i < manifest->files.count; i++)
        TRY(array_push(&inventory->runs,
                       (inventory_item){.listed = manifest->files.items[i], .is_named = true}));
    for (size_t i = inventory->runs.count; i-- > 0;) {
        inventory_item *named = &inventory->runs.items[i];
        tamis_status status = run_file_open(&inventory->tables, named->listed.number, &named->run);
        if (status == TAMIS_NO_MEMORY)
            return status;
        *is_whole &= status == TAMIS_OK;
        if (named->run)
            named->run->unknown = named->listed.unknown;
    }
    return TAMIS_OK;
}

/* TAMIS_CORRUPT if the logs show that the manifest is an old copy. */
static tamis_status check_manifest_against_logs(const store_inventory *inventory) {
    if (inventory->logs.newest_load > inventory->manifest.state.last_sequence)
        return fail_outdated_manifest(&inventory->folder);
    return inventory->logs.changes
               ? manifest_check_keyspaces(&inventory->folder, &inventory->manifest,
                                          inventory->logs.changes)
               : TAMIS_OK;
}

static tamis_status open_store(store_inventory *inventory, bool *is_whole) {
    store_folder *folder = &inventory->folder;
    tamis_status status = manifest_read(folder, &inventory->manifest);
    if (status != TAMIS_OK && status != TAMIS_NOT_FOUND && status != TAMIS_CORRUPT)
        return status;
    error_save(&inventory->manifest_failure, status);
    *is_whole = status == TAMIS_OK;
    status = folder_list(folder, &inventory->listing);

    if (status != TAMIS_OK || !*is_whole)
        return status;
    folder->store_id = inventory->manifest.state.store_id;
    TRY(take_options(inventory));
    TRY(log_inventory_read(&inventory->logs, folder, &inventory->listing, inventory->manifest.state,
                           inventory->options.memtable_size));
    *is_whole = inventory->logs.damage.status == TAMIS_OK &&
                check_manifest_against_logs(inventory) == TAMIS_OK;
    return open_named_runs(inventory, is_whole);
}

/* A live writer adds and removes files. So a fault counts as damage only if it shows twice while
 * the manifest stays the same. */
static tamis_status open_at_one_moment(store_inventory *inventory) {
    manifest_image before = {0};

    tamis_status status = TAMIS_OK;
    for (unsigned tries = 1; status == TAMIS_OK; tries++) {
        bool is_whole = false;
        status = open_store(inventory, &is_whole);
        bool is_unchanged = tries > 1 && manifest_image_equal(&before, &inventory->manifest);
        if (status != TAMIS_OK || is_whole || is_unchanged || !inventory->tables.pool.keeps_all)
            break;
        if (tries == TRIES_MAX)
            status = fail(TAMIS_BUSY, "%s changes too fast to be checked beside its writer",
                          inventory->folder.path);
        inventory_forget_files(inventory);
        manifest_image_free(&before);
        before = inventory->manifest;
        inventory->manifest = (manifest_image){0};
    }
    manifest_image_free(&before);
    return status;
}

/* The manifest may be an old copy if files that it names are gone and others have come. The others
 * would then hold the store's newest data. */
static bool manifest_may_be_outdated(const store_inventory *inventory) {
    size_t named = 0, others = 0;
    for (size_t i = 0; i < inventory->listing.files.count; i++)
        if (inventory->listing.files.items[i].type == FILE_TYPE_RUN)
            ++*(manifest_has_file(&inventory->manifest, inventory->listing.files.items[i].number)
                    ? &named
                    : &others);
    return others > 0 && (inventory->logs.lacks_oldest || named < inventory->manifest.files.count);
}

static tamis_status place_files(const store_inventory *inventory, uint64_t keyspace,
                                placed_file *placed, size_t *count) {
    for_each (named, &inventory->runs) {
        if (!named->run || named->listed.keyspace != keyspace ||
            table_fingerprint(&named->run->table) != named->listed.fingerprint)
            continue;
        const sstable *table = &named->run->table;
        bool is_for_ranges = named->listed.role == ROLE_RANGE_DELETES;

        if (table->properties.newest_sequence > inventory->manifest.state.last_sequence ||
            table->header.keyspace != keyspace ||
            is_for_ranges != (table->properties.range_deletes > 0))
            return fail(TAMIS_CORRUPT, "%s does not fit its place", table_path(table));
        if (!is_for_ranges)
            placed[(*count)++] = placed_as_listed(named->run, &named->listed);
    }
    return TAMIS_OK;
}

static tamis_status check_manifest_against_files(const store_inventory *inventory,
                                                 uint64_t keyspace) {
    placed_file *placed = mem_alloc(inventory->runs.count * sizeof *placed);
    tree_version *version = NULL;
    size_t count = 0;
    tamis_status status =
        placed ? place_files(inventory, keyspace, placed, &count) : fail_no_memory();
    if (status == TAMIS_OK)
        status =
            version_new(placed, count, inventory->manifest.state.last_sequence, NULL, &version);
    version_release(version);
    mem_free(placed);
    if (status != TAMIS_CORRUPT)
        return status;
    return fail(status, "%s/" MANIFEST_NAME ": it disagrees with the files: %s",
                inventory->folder.path, tamis_last_error());
}

static tamis_status examine_manifest(store_inventory *inventory) {
    store_folder *folder = &inventory->folder;
    file_path path;
    file_place place = whole_file(folder_named_path(folder, MANIFEST_NAME, &path));
    tamis_status status = inventory->manifest_failure.status;
    if (status == TAMIS_OK) {
        status = check_manifest_against_logs(inventory);
        for (size_t i = 0; status == TAMIS_OK && i <= inventory->manifest.keyspaces.count; i++)
            status = check_manifest_against_files(
                inventory, i ? inventory->manifest.keyspaces.items[i - 1].id : 0);
        inventory->takes_all_files = status != TAMIS_OK || manifest_may_be_outdated(inventory);
        return found_damage(inventory->sink, place, status);
    }
    inventory->takes_all_files = true;
    tamis_status elected = headers_elect_store(folder, &inventory->listing, &folder->store_id);
    if (elected == TAMIS_NOT_FOUND && status == TAMIS_NOT_FOUND)
        return fail_no_store(folder, "it has no " MANIFEST_NAME ", and no run file or log");
    if (elected != TAMIS_NOT_FOUND)
        TRY(elected);
    if (status == TAMIS_NOT_FOUND)
        error_set("%s: the manifest is missing", place.path);
    else
        error_restore(&inventory->manifest_failure);
    TRY(found_damage(inventory->sink, place, TAMIS_CORRUPT));
    if (elected == TAMIS_NOT_FOUND)
        return fail(TAMIS_CORRUPT, "%s; no run file or log is left to rebuild it from",
                    inventory->manifest_failure.text);
    return TAMIS_OK;
}

static tamis_status add_unnamed_runs(store_inventory *inventory) {
    for (size_t i = 0; i < inventory->listing.files.count; i++) {
        numbered_file listed = inventory->listing.files.items[i];
        if (listed.type != FILE_TYPE_RUN || manifest_has_file(&inventory->manifest, listed.number))
            continue;
        inventory_item unnamed = {.listed.number = listed.number};
        TRY(array_reserve(&inventory->runs, 1));
        tamis_status status = run_file_open(&inventory->tables, listed.number, &unnamed.run);
        if (status == TAMIS_NO_MEMORY)
            return status;
        unnamed.listed.keyspace =
            unnamed.run ? unnamed.run->table.header.keyspace : KEYSPACE_UNKNOWN;
        array_add(&inventory->runs, unnamed);
    }
    return TAMIS_OK;
}

static tamis_status guess_live_logs(store_inventory *inventory) {
    uint64_t flushed = 0, newest = inventory->manifest.state.last_sequence;
    for_each (item, &inventory->runs) {
        if (!item->run || item->condition == RUN_UNUSED || item->condition == RUN_WRONG)
            continue;
        flushed = max_u64(flushed, item->run->table.properties.swept_sequence);
        newest = max_u64(newest, item->run->table.properties.newest_sequence);
    }
    /* A log that the manifest misses may have been flushed since, or may be lost. */
    if (inventory->logs.lacks_oldest) {
        file_path path;
        folder_path(&inventory->folder, FILE_TYPE_LOG, inventory->manifest.state.oldest_log, &path);
        TRY(found_damage(inventory->sink, whole_file(path.text),
                         error_restore(&inventory->logs.damage)));
        found_loss(inventory->sink, whole_file(path.text), slice_of(NULL, 0), slice_of(NULL, 0),
                   "unless the manifest is an old copy, some of the latest writes are gone");
    }
    log_inventory_free(&inventory->logs);
    return log_inventory_guess(&inventory->logs, &inventory->folder, &inventory->listing, flushed,
                               max_u64(flushed, newest), inventory->options.memtable_size);
}

static bool has_load(const store_inventory *inventory, uint64_t sequence) {
    for_each (item, &inventory->runs) {
        const sstable *table = item->blocks.table;
        if (table && table->header.sequence == sequence && table->properties.swept_sequence == 0)
            return true;
    }
    return false;
}

/* A load gives its files the sequence after the logs' last, one by one. In format 1 it first
 * started a log, and took the sequence before that log's. */
static void note_half_committed_load(store_inventory *inventory) {
    const live_logs *logs = &inventory->logs.logs;
    const file_header *log = logs->count ? &logs->items[logs->count - 1].header : NULL;
    if (!log || !inventory->logs.changes)
        return;
    uint64_t sequence = log->version == 1 ? log->sequence - 1
                                          : write_buffer_last_sequence(inventory->logs.changes) + 1;
    if (!has_load(inventory, sequence))
        return;
    for_each (item, &inventory->runs) {
        if (!item->run || item->condition != RUN_UNUSED)
            continue;
        const sstable *table = &item->run->table;
        found_loss(inventory->sink, whole_file(table_path(table)), table->properties.smallest_key,
                   table->properties.largest_key,
                   "its bulk load may have been cut short while it was being committed");
    }
}

static void note_unused_files(store_inventory *inventory) {
    for (size_t i = 0; i < inventory->listing.files.count; i++) {
        numbered_file listed = inventory->listing.files.items[i];
        bool is_examined = listed.type == FILE_TYPE_LOG
                               ? log_inventory_has(&inventory->logs, listed.number)
                               : inventory->takes_all_files ||
                                     manifest_has_file(&inventory->manifest, listed.number);
        file_path path;
        if (!is_examined)
            found(inventory->sink, TAMIS_FINDING_NOTE,
                  folder_path(&inventory->folder, listed.type, listed.number, &path),
                  "the store does not use it: it is left over, still being written, or foreign");
    }
}

tamis_status inventory_take(store_inventory *inventory) {
    TRY(open_at_one_moment(inventory));
    TRY(examine_manifest(inventory));
    inventory->needs_merge = inventory->takes_all_files;
    if (inventory->takes_all_files)
        TRY(add_unnamed_runs(inventory));
    for_each (item, &inventory->runs)
        inventory->sink->bytes_due += item->run ? item->run->table.file_size : item->listed.size;
    for_each (item, &inventory->runs) {
        inventory->sink->keyspace = inventory_keyspace_name(inventory, item->listed.keyspace);
        TRY(inventory_examine_run(inventory, item));
    }
    inventory->sink->keyspace = NULL;
    if (inventory->takes_all_files) {
        TRY(guess_live_logs(inventory));
        note_half_committed_load(inventory);
    }
    TRY(log_inventory_report(&inventory->logs, inventory->sink));
    note_unused_files(inventory);
    return TAMIS_OK;
}
