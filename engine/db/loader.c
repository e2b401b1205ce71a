/* Bulk loads. While the keys of each keyspace come together and ascend, they go straight into the
 * final files. From the first that does not, the rest goes through one external sort, and the
 * commit merges that with the files so far. So the memory does not depend on the keyspaces.
 *
 * Until the commit every file has base sequence 0, which tells a repair to leave it out. */
#include "engine/db/loader.h"

#include <stdlib.h>

#include "engine/common/batch.h"
#include "engine/db/external_sort.h"
#include "engine/db/store.h"

/* A batch keeps the second thread busy while the first builds a partition's filter. */
enum { BATCHES_PER_FILE = 8, BATCH_MIN = 32 << 10, BATCH_MAX = 8 << 20 };

typedef struct {
    tamis_db *keyspace;
    run_writer *output; /* NULL until it has an entry there */
    bool is_replaced, has_entries;
    uint64_t hash_seed; /* of the keyspace, when it got its first entry */
} load_target;

struct tamis_loader {
    tamis_db *db;
    ARRAY_OF(load_target) targets;
    size_t place;        /* of the one that the next put goes to */
    run_writer *writing; /* the output that took the last entry */
    tamis_buf key;       /* that entry's */
    external_sort sort;
    uint64_t user_bytes, repeats;
    saved_error end; /* why nothing more can be done */
};

/* Loaders that work side by side share the memory of one. */
static store_options options_of(tamis_db *keyspace) {
    store_options options = tree_options(&keyspace->tree);
    if (is_memory_limited(&options))
        options.memory_limit =
            max_u64(options.memory_limit / keyspace->store->writer.loaders, MEMORY_LIMIT_MIN);
    return options;
}

static void free_output(tamis_loader *loader, run_writer *output) {
    if (!output)
        return;
    loader->db->store->jobs.flush_bytes += output->bytes_written;
    run_writer_free(output);
    mem_free(output);
}

/* The size of the load is not known yet, so it is taken for as large as the keyspace. */
static tamis_status begin_output(load_target *target) {
    lsm_store *store = target->keyspace->store;
    if (!(target->output = mem_alloc(sizeof *target->output)))
        return fail_no_memory();
    tree_version *version = tree_acquire_version(&target->keyspace->tree);
    new_run run = {.level = version->run_count == 0,
                   .keys = (double)max_u64(version->keys, 1 << 20),
                   .range = range_of_all_keys()};
    store_options options = options_of(target->keyspace);
    budget_options_for_job(&store->budget, version, &options);
    filter_spec filter = budget_filter_for(version, &options, &(version_edit){0}, run);
    version_release(version);
    run_writer_init(target->output, &store->tables, &options, run.level, filter, 0, 0);
    /* Unlike a flush, a load has no writer beside it, so it can keep other threads busy. */
    uint64_t batch_size = min_u64(options.file_size / BATCHES_PER_FILE,
                                  min_u64(BATCH_MAX, job_memory(&options) / (2 * JOB_QUARTERS)));
    if (!store->scheduler.stepped && batch_size >= BATCH_MIN)
        target->output->plan.batch_size = batch_size;
    return TAMIS_OK;
}

/* Only one output at a time has a file open, and with it buffers. */
static tamis_status stop_writing(tamis_loader *loader) {
    run_writer *output = loader->writing;
    loader->writing = NULL;
    return output ? run_writer_cut(output) : TAMIS_OK;
}

static bool is_in_order(const tamis_loader *loader, const load_target *target, tamis_slice key) {
    if (loader->sort.count > 0)
        return false;
    return !target->output ||
           (target->output == loader->writing && slice_compare(key, buf_slice(&loader->key)) > 0);
}

static tamis_status add_entry(tamis_loader *loader, kv_entry entry) {
    load_target *target = &loader->targets.items[loader->place];
    if (is_in_order(loader, target, entry.key)) {
        if (!target->output) {
            TRY(stop_writing(loader));
            TRY(begin_output(target));
            loader->writing = target->output;
        }
        TRY(buf_assign(&loader->key, entry.key));
        return run_writer_add(target->output, &entry, true);
    }
    TRY(stop_writing(loader));
    entry.sequence = loader->sort.count + 1;
    return external_sort_add(&loader->sort, (uint16_t)loader->place, entry,
                             writer_sort_capacity(&loader->db->store->writer));
}

static tamis_status check_loader(const tamis_loader *loader) {
    if (!loader)
        return fail(TAMIS_INVALID, "the loader is NULL");
    TRY(db_check_store(loader->db));
    return error_restore(&loader->end);
}

tamis_status tamis_loader_new(tamis_db *db, tamis_loader **loader) {
    if (!loader)
        return fail(TAMIS_INVALID, "there is no place for the new loader");
    *loader = NULL;
    TRY(db_check_writable(db));
    TRY(scheduler_failure(&db->store->scheduler));
    tamis_loader *made = mem_zalloc(1, sizeof *made);
    if (!made || array_push(&made->targets, (load_target){.keyspace = db}) != TAMIS_OK) {
        mem_free(made);
        return fail_no_memory();
    }
    db->store->owner.handles++;
    db->store->writer.loaders++;
    made->db = db;
    made->sort = (external_sort){.tables = &db->store->tables, .options = options_of(db)};
    *loader = made;
    return TAMIS_OK;
}

tamis_status tamis_loader_use(tamis_loader *loader, tamis_db *keyspace) {
    TRY(check_loader(loader));
    keyspace = keyspace ? keyspace : loader->db;
    TRY(db_check(keyspace));
    if (keyspace->store != loader->db->store)
        return fail(TAMIS_INVALID, "the keyspace belongs to another store than the loader");
    size_t place = loader->targets.items[loader->place].keyspace == keyspace ? loader->place : 0;
    while (place < loader->targets.count && loader->targets.items[place].keyspace != keyspace)
        place++;
    if (place > UINT16_MAX)
        return fail(TAMIS_INVALID, "the loader has been given too many keyspaces");
    if (place == loader->targets.count)
        TRY(array_push(&loader->targets, (load_target){.keyspace = keyspace}));
    loader->place = place;
    return TAMIS_OK;
}

tamis_status tamis_loader_replace(tamis_loader *loader) {
    TRY(check_loader(loader));
    loader->targets.items[loader->place].is_replaced = true;
    return TAMIS_OK;
}

tamis_status tamis_loader_put(tamis_loader *loader, tamis_slice key, tamis_slice value) {
    return tamis_loader_put_until(loader, key, value, TAMIS_BY_TTL);
}

tamis_status tamis_loader_put_until(tamis_loader *loader, tamis_slice key, tamis_slice value,
                                    uint64_t unix_ms) {
    kv_entry entry = {.key = key, .value = value, .kind = ENTRY_PUT};
    TRY(check_loader(loader));
    tamis_db *keyspace = loader->targets.items[loader->place].keyspace;
    TRY(db_check(keyspace));
    key_hash stored;
    TRY(db_admit_change(keyspace, &entry, &stored));
    entry.expiry = db_admit_expiry(keyspace, unix_ms, &(uint64_t){0});
    load_target *target = &loader->targets.items[loader->place];
    target->hash_seed = target->has_entries ? target->hash_seed : keyspace->tree.hash_seed;
    target->has_entries = true;
    loader->user_bytes += key.size + value.size;
    tamis_status status = add_entry(loader, entry);
    error_save(&loader->end, status);
    return status;
}

/* Merges the sort's entries of one keyspace with `earlier`, its entries from before the sort.
 * *sorting is the result of the sort's last move. */
static tamis_status merge_keyspace(tamis_loader *loader, size_t place, merging_cursor *earlier,
                                   tamis_status *sorting) {
    tamis_status status = merging_seek(earlier, slice_of(NULL, 0));
    while (status == TAMIS_OK || status == TAMIS_NOT_FOUND) {
        bool has_sorted = *sorting == TAMIS_OK && external_sort_place(&loader->sort) == place;
        if (!has_sorted && status == TAMIS_NOT_FOUND)
            return TAMIS_OK;
        int order = has_sorted ? -1 : 1;
        if (has_sorted && status == TAMIS_OK)
            order =
                slice_compare(external_sort_entry(&loader->sort).key, merging_entry(earlier)->key);
        if (order > 0)
            TRY(merging_load_value(earlier));
        kv_entry entry = order > 0 ? *merging_entry(earlier) : external_sort_entry(&loader->sort);
        entry.sequence = 0;
        TRY(run_writer_add(loader->writing, &entry, true));
        loader->repeats -= order < 0;
        if (order <= 0 && (*sorting = external_sort_next(&loader->sort)) != TAMIS_NOT_FOUND)
            TRY(*sorting);
        if (order >= 0)
            status = merging_advance(earlier);
    }
    return status;
}

/* Replaces the output of the keyspace that the sort has come to. */
static tamis_status write_sorted_keyspace(tamis_loader *loader, tamis_status *sorting) {
    size_t place = external_sort_place(&loader->sort);
    load_target *target = &loader->targets.items[place];
    file_list files = {0};
    merging_cursor earlier = {0};
    tamis_status status = target->output ? run_writer_open_files(target->output, &files) : TAMIS_OK;
    free_output(loader, target->output);
    target->output = NULL;
    if (status == TAMIS_OK)
        status = merging_add_run(&earlier, file_list_span(&files),
                                 run_reading_in_bulk(&loader->sort.options, 2));
    if (status == TAMIS_OK && (status = begin_output(target)) == TAMIS_OK) {
        loader->writing = target->output;
        status = merge_keyspace(loader, place, &earlier, sorting);
    }
    merging_free(&earlier);
    file_list_free(&files);
    return status == TAMIS_OK ? stop_writing(loader) : status;
}

static tamis_status finish_files(tamis_loader *loader) {
    TRY(stop_writing(loader));
    loader->repeats = loader->sort.count; /* less those that turn out to be of a new key */
    tamis_status sorting = external_sort_first(&loader->sort);
    while (sorting == TAMIS_OK)
        TRY(write_sorted_keyspace(loader, &sorting));
    external_sort_free(&loader->sort);
    return sorting == TAMIS_NOT_FOUND ? TAMIS_OK : sorting;
}

static int by_keyspace(const void *a, const void *b) {
    return compare_u64(((const tree_edit *)a)->tree->id, ((const tree_edit *)b)->tree->id);
}

static tamis_status commit(tamis_loader *loader, tree_edit *edits) {
    lsm_store *store = loader->db->store;
    for_each (target, &loader->targets)
        if (target->has_entries && target->hash_seed != target->keyspace->tree.hash_seed)
            return fail_hashing_changed();
    TRY(finish_files(loader));
    size_t count = 0;
    for_each (target, &loader->targets)
        if (target->output || target->is_replaced)
            edits[count++] = (tree_edit){.tree = &target->keyspace->tree,
                                         .loaded = target->output,
                                         .is_replaced = target->is_replaced};
    if (count == 0)
        return tamis_sync(loader->db);
    qsort(edits, count, sizeof *edits, by_keyspace);
    TRY(tamis_flush(&store->root)); /* so that little is left to flush while writers wait */
    writer_enter(&store->writer);
    tamis_status status = writer_follow_clock(&store->writer);
    if (status == TAMIS_OK)
        status = writer_ingest(&store->writer, (store_edit){.trees = edits, .count = count});
    if (status == TAMIS_OK)
        writer_count(&store->writer.user_bytes, loader->user_bytes);
    UNLOCK(writer_lock, &store->writer);
    return status;
}

static void free_outputs(tamis_loader *loader) {
    for_each (target, &loader->targets) {
        free_output(loader, target->output);
        target->output = NULL;
    }
    external_sort_free(&loader->sort);
    loader->db->store->jobs.flush_bytes += loader->sort.bytes_written;
    loader->sort.bytes_written = 0;
}

tamis_status tamis_loader_commit(tamis_loader *loader) {
    TRY(check_loader(loader));
    tree_edit *edits = mem_alloc(loader->targets.count * sizeof *edits);
    tamis_status status = edits ? commit(loader, edits) : fail_no_memory();
    mem_free(edits);
    error_save(&loader->end, status == TAMIS_OK
                                 ? fail(TAMIS_INVALID, "the loader has already committed")
                                 : status);
    free_outputs(loader);
    return status == TAMIS_OK ? status : error_restore(&loader->end);
}

uint64_t loader_repeats(const tamis_loader *loader) {
    return loader->repeats;
}

void tamis_loader_free(tamis_loader *loader) {
    if (!loader || owner_is_inherited(&loader->db->store->owner))
        return;
    free_outputs(loader);
    array_free(&loader->targets);
    tamis_buf_free(&loader->key);
    loader->db->store->writer.loaders--;
    loader->db->store->owner.handles--;
    mem_free(loader);
}
