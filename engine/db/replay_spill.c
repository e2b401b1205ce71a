#include "engine/db/replay_spill.h"

#include "engine/budget/new_run.h"

static tamis_status add_entry(void *output, const kv_entry *entry) {
    return run_writer_add(output, entry, true);
}

static tamis_status write_run(found_store *found, const memtable *table) {
    lsm_store *store = found->store;
    const manifest_keyspace *keyspace = manifest_find_keyspace(&found->manifest, table->keyspace);
    store_options options = tree_options(&store->root.tree);
    if (keyspace)
        TRY(found_store_options(found, keyspace, &options));
    new_run run = {.keys = (double)memtable_count(table), .range = range_of_all_keys()};
    kv_cursor *newest;
    TRY(memtable_cursor_new(table, SEQUENCE_MAX, SHOW_NEWEST, &newest));
    run_writer output;
    run_writer_init(&output, &store->tables, &options, 0,
                    budget_filter_for(view_of_nothing.version, &options, &(version_edit){0}, run),
                    table->buffer->first_sequence, 0);
    tamis_status status = cursor_visit(newest, add_entry, &output);
    if (status == TAMIS_OK)
        status = run_writer_hand_over(&output, &store->jobs.replayed, 0,
                                      folder_take_number(&store->folder));
    store->jobs.flush_bytes += output.bytes_written;
    run_writer_free(&output);
    return status;
}

static tamis_status carry_range(void *table, const kv_entry *range) {
    return memtable_add(table, range, 0);
}

static tamis_status fill_successor(found_store *found, const write_buffer *full,
                                   write_buffer *next) {
    TRY(manifest_check_keyspaces(&found->store->folder, &found->manifest, full));
    for_each (table, &full->tables) {
        memtable *successor;
        TRY(write_run(found, *table));
        TRY(write_buffer_add_table(next, (*table)->keyspace, &successor));
        TRY(range_tree_visit((*table)->ranges, carry_range, successor));
    }
    next->takes_any_keyspace = true;
    next->latest_expiry = full->latest_expiry;
    write_buffer_publish(next, write_buffer_last_sequence(full));
    return TAMIS_OK;
}

static tamis_status spill(found_store *found, write_buffer **buffer) {
    lsm_store *store = found->store;
    if (!store->jobs.has_spilled)
        folder_number_after(&store->folder, &found->listing, found->manifest.state.next_number);
    store->jobs.has_spilled = true;
    write_buffer *next;
    TRY(write_buffer_new(found->spill_size, write_buffer_last_sequence(*buffer), &next));
    tamis_status status = fill_successor(found, *buffer, next);
    write_buffer_release(*buffer);
    *buffer = next;
    found->carried_memory = write_buffer_memory(next);
    return status;
}

tamis_status replay_spill_if_full(void *context, write_buffer **buffer) {
    found_store *found = context;
    size_t size = found->carried_memory + max_u64(found->spill_size, found->carried_memory);
    return write_buffer_memory(*buffer) > size ? spill(found, buffer) : TAMIS_OK;
}

tamis_status replay_spill_rest(found_store *found) {
    return found->store->jobs.has_spilled ? spill(found, &found->replay.recovered) : TAMIS_OK;
}
