/* Bulk loads. While keys ascend they go straight into the final files. From the first that does
 * not, it is an external sort: those files are the first spill, the rest is sorted in a memtable
 * and spilled when that is full, and the commit merges all spills. A spill's entries carry its
 * number as their sequence, so that the last value of a key wins.
 *
 * Until the commit every file has base sequence 0, which tells a repair to leave it out. */
#include "engine/db/loader.h"
#include "engine/budget/new_run.h"
#include "engine/common/batch.h"
#include "engine/db/store.h"
#include "engine/read/merging_cursor.h"

/* So many spills of one generation become one of the next, which bounds a merge's memory. */
enum { MERGE_WIDTH = 32 };

/* A batch keeps the second thread busy while the first builds a partition's filter. */
enum { BATCHES_PER_FILE = 8, BATCH_MIN = 32 << 10, BATCH_MAX = 8 << 20 };

typedef struct {
    ARRAY_OF(run_file *) files; /* ascending */
    unsigned generation;
} spill;

struct tamis_loader {
    tamis_db *db;
    store_options options;
    run_writer output;
    tamis_buf last_key;
    uint64_t count, user_bytes;
    uint64_t merged;        /* the keys that the last merge wrote */
    write_buffer *unsorted; /* NULL while the keys have ascended */
    ARRAY_OF(spill) spills; /* oldest first */
    saved_error end;        /* why nothing more can be done */
};

static void drop_spills_from(tamis_loader *loader, size_t first) {
    while (loader->spills.count > first) {
        spill last = array_pop(&loader->spills);
        for_each (member, &last.files)
            run_file_release(*member);
        array_free(&last.files);
    }
}

/* The size of the load is not known yet, so it is taken for as large as the store. */
static void begin_final_output(tamis_loader *loader) {
    tamis_db *db = loader->db;
    tree_version *version = tree_acquire_version(&db->tree);
    new_run run = {version->run_count == 0, (double)max_u64(version->keys, 1 << 20),
                   range_of_all_keys()};
    store_options options = loader->options;
    budget_options_for_job(&db->store->budget, version, &options);
    filter_spec filter = budget_filter_for(version, &options, &(version_edit){0}, run);
    version_release(version);
    run_writer_init(&loader->output, &db->store->tables, &loader->options, run.level, filter, 0, 0);
    /* Unlike a flush, a load has no writer beside it, so it can keep other threads busy. */
    uint64_t batch_size =
        min_u64(loader->options.file_size / BATCHES_PER_FILE,
                min_u64(BATCH_MAX, job_memory(&loader->options) / (2 * JOB_QUARTERS)));
    if (!db->store->scheduler.stepped && batch_size >= BATCH_MIN)
        loader->output.plan.batch_size = batch_size;
}

/* Makes the output the newest spill, in place of those from `first` on. */
static tamis_status output_to_spill(tamis_loader *loader, size_t first, unsigned generation) {
    version_edit edit = {0};
    tamis_status status = run_writer_hand_over(&loader->output, &edit, 0, 0);
    loader->db->store->jobs.flush_bytes += loader->output.bytes_written;
    run_writer_free(&loader->output);
    drop_spills_from(loader, first);
    spill made = {.generation = generation};
    if (status == TAMIS_OK)
        status = array_reserve(&loader->spills, 1);
    if (status == TAMIS_OK)
        status = array_reserve(&made.files, edit.added.count);
    if (status == TAMIS_OK) {
        for (size_t i = edit.added.count; i-- > 0;)
            array_add(&made.files, run_file_retain(edit.added.items[i].file));
        array_add(&loader->spills, made);
    }
    edit_free(&edit);
    return status;
}

static tamis_status copy_newest(tamis_loader *loader, merging_cursor *merge, uint64_t sequence) {
    loader->merged = 0;
    tamis_status status = merging_seek(merge, slice_of(NULL, 0));
    for (; status == TAMIS_OK; status = merging_advance(merge)) {
        kv_entry entry = *merging_entry(merge);
        if (merge->repeats_key)
            continue;
        entry.sequence = sequence;
        loader->merged++;
        TRY(run_writer_add(&loader->output, &entry, true));
    }
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

/* Merges the memtable and the spills from `first` on into the output. */
static tamis_status merge_to_output(tamis_loader *loader, size_t first, uint64_t sequence) {
    merging_cursor merge = {0};
    tamis_status status = merging_add_memtable(&merge, write_buffer_table(loader->unsorted, 0),
                                               SEQUENCE_MAX, SHOW_NEWEST);
    for (size_t i = first; status == TAMIS_OK && i < loader->spills.count; i++) {
        const spill *source = &loader->spills.items[i];
        status = merging_add_run(&merge, (file_span){source->files.items, source->files.count},
                                 run_reading_in_bulk(&loader->options, loader->spills.count));
    }
    if (status == TAMIS_OK)
        status = copy_newest(loader, &merge, sequence);
    merging_free(&merge);
    return status;
}

static tamis_status begin_unsorted(tamis_loader *loader) {
    write_buffer_release(loader->unsorted);
    loader->unsorted = NULL;
    return write_buffer_new(loader->options.memtable_size, loader->count, &loader->unsorted);
}

static tamis_status spill_unsorted(tamis_loader *loader) {
    size_t first = loader->spills.count;
    unsigned generation = 0;
    while (first >= MERGE_WIDTH &&
           loader->spills.items[first - MERGE_WIDTH].generation == generation) {
        first -= MERGE_WIDTH;
        generation++;
    }
    store_options options = loader->options;
    options.file_size = UINT64_MAX;
    options.range_bits_per_key = 0;
    options.block_size = max_u64(options.block_size, 32 << 10);
    options.compression.by_level[0] = (unsigned)min_u64(options.compression.by_level[0], CODEC_LZ4);
    run_writer_init(&loader->output, &loader->db->store->tables, &options, 0,
                    (filter_spec){.kind = FILTER_NONE}, 0, 0);
    TRY(merge_to_output(loader, first, loader->count));
    TRY(output_to_spill(loader, first, generation));
    return begin_unsorted(loader);
}

static tamis_status add_entry(tamis_loader *loader, kv_entry *entry) {
    if (!loader->unsorted) {
        if (loader->count == 0 || slice_compare(entry->key, buf_slice(&loader->last_key)) > 0) {
            loader->count++;
            TRY(buf_assign(&loader->last_key, entry->key));
            return run_writer_add(&loader->output, entry, true);
        }
        TRY(output_to_spill(loader, 0, 0));
        TRY(begin_unsorted(loader));
    }
    entry->sequence = ++loader->count;
    TRY(memtable_add(write_buffer_table(loader->unsorted, 0), entry, hash_key(entry->key)));
    write_buffer_publish(loader->unsorted, loader->count);
    bool is_full = write_buffer_memory(loader->unsorted) >= loader->options.memtable_size;
    return is_full ? spill_unsorted(loader) : TAMIS_OK;
}

static tamis_status check_loader(const tamis_loader *loader) {
    if (!loader)
        return fail(TAMIS_INVALID, "the loader is NULL");
    TRY(db_check(loader->db));
    return error_restore(&loader->end);
}

tamis_status tamis_loader_new(tamis_db *db, tamis_loader **loader) {
    if (!loader)
        return fail(TAMIS_INVALID, "there is no place for the new loader");
    *loader = NULL;
    TRY(db_check_writable(db));
    TRY(scheduler_failure(&db->store->scheduler));
    tamis_loader *made = mem_zalloc(1, sizeof *made);
    if (!made)
        return fail_no_memory();
    made->db = db;
    made->options = tree_options(&db->tree);

    begin_final_output(made);
    db->store->owner.handles++;
    *loader = made;
    return TAMIS_OK;
}

tamis_status tamis_loader_put(tamis_loader *loader, tamis_slice key, tamis_slice value) {
    return tamis_loader_put_until(loader, key, value, TAMIS_BY_TTL);
}

tamis_status tamis_loader_put_until(tamis_loader *loader, tamis_slice key, tamis_slice value,
                                    uint64_t unix_ms) {
    kv_entry entry = {key, value, .kind = ENTRY_PUT};
    TRY(check_loader(loader));
    TRY(change_check(&entry));
    entry.expiry = db_admit_expiry(loader->db, unix_ms, &(uint64_t){0});
    loader->user_bytes += key.size + value.size;
    tamis_status status = add_entry(loader, &entry);
    error_save(&loader->end, status);
    return status;
}

static tamis_status commit(tamis_loader *loader) {
    if (loader->count == 0)
        return tamis_sync(loader->db);
    if (loader->unsorted) {
        begin_final_output(loader);
        TRY(merge_to_output(loader, 0, 0));
        drop_spills_from(loader, 0);
    }
    TRY(run_writer_cut(&loader->output));
    loader->db->store->jobs.flush_bytes += loader->output.bytes_written;
    TRY(tamis_flush(loader->db)); /* so that little is left to flush while writers wait */
    store_writer *writer = &loader->db->store->writer;
    loader->db->tree.flushed_bytes += loader->output.bytes_written;
    LOCK(writer_lock, writer);
    tamis_status status = writer_ingest(writer, &loader->db->tree, TREE_KEPT, &loader->output);
    if (status == TAMIS_OK)
        writer_count(&writer->user_bytes, loader->user_bytes);
    UNLOCK(writer_lock, writer);
    return status;
}

tamis_status tamis_loader_commit(tamis_loader *loader) {
    TRY(check_loader(loader));
    tamis_status status = commit(loader);
    error_save(&loader->end, status == TAMIS_OK
                                 ? fail(TAMIS_INVALID, "the loader has already committed")
                                 : status);
    return status;
}

uint64_t loader_repeats(const tamis_loader *loader) {
    return loader->unsorted ? loader->count - loader->merged : 0;
}

void tamis_loader_free(tamis_loader *loader) {
    if (!loader || owner_is_inherited(&loader->db->store->owner))
        return;
    run_writer_free(&loader->output);
    drop_spills_from(loader, 0);
    write_buffer_release(loader->unsorted);
    array_free(&loader->spills);
    tamis_buf_free(&loader->last_key);
    loader->db->store->owner.handles--;
    mem_free(loader);
}
