#include "engine/db/replay_spill.h"

#include "engine/budget/budget.h"
#include "engine/version/view.h"

/* A keyspace's place in the sort is 0 for the unnamed one, or else that in the manifest from 1. */
static tamis_status sort_entries(replay_spill *spill, const memtable *table) {
    const manifest_keyspace *keyspace = manifest_find_keyspace(spill->manifest, table->keyspace);
    uint16_t place = keyspace ? (uint16_t)(keyspace - spill->manifest->keyspaces.items + 1) : 0;
    kv_cursor *cursor;
    TRY(memtable_cursor_new(table, SEQUENCE_MAX, SHOW_NEWEST, &cursor));
    tamis_status status = cursor->ops->seek(cursor, slice_of(NULL, 0));
    while (status == TAMIS_OK &&
           (status = external_sort_add(&spill->sort, place, *cursor->entry,
                                       spill->sort.options.memtable_size / 2)) == TAMIS_OK)
        status = cursor->ops->next(cursor);
    cursor->ops->free(cursor);
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status carry_range(void *table, const kv_entry *range) {
    return memtable_add(table, range, 0);
}

static tamis_status empty_into(replay_spill *spill, const write_buffer *full, write_buffer *next) {
    TRY(manifest_check_keyspaces(spill->sort.tables->folder, spill->manifest, full));
    for_each (table, &full->tables) {
        memtable *successor;
        TRY(sort_entries(spill, *table));
        TRY(write_buffer_add_table(next, (*table)->keyspace, &successor));
        TRY(range_tree_visit((*table)->ranges, carry_range, successor));
    }
    next->takes_any_keyspace = true;
    next->latest_expiry = full->latest_expiry;
    write_buffer_publish(next, write_buffer_last_sequence(full));
    return TAMIS_OK;
}

static tamis_status replace_buffer(replay_spill *spill, write_buffer **buffer) {
    if (!spill->has_spilled)
        folder_number_after(spill->sort.tables->folder, spill->listing,
                            spill->manifest->state.next_number);
    spill->has_spilled = true;
    write_buffer *next;
    TRY(write_buffer_new(spill->sort.options.memtable_size, write_buffer_last_sequence(*buffer),
                         &next));
    tamis_status status = empty_into(spill, *buffer, next);
    write_buffer_release(*buffer);
    *buffer = next;
    spill->carried_memory = write_buffer_memory(next);
    return status;
}

/* A crash under the same limit leaves up to two memtables, which need no spill. */
tamis_status replay_spill_if_full(void *context, write_buffer **buffer) {
    replay_spill *spill = context;
    size_t room = max_u64(2 * spill->sort.options.memtable_size, spill->carried_memory);
    return write_buffer_memory(*buffer) > spill->carried_memory + room
               ? replace_buffer(spill, buffer)
               : TAMIS_OK;
}

/* Writes the run of the keyspace that the sort has come to. Returns the result of its last move. */
static tamis_status write_run(replay_spill *spill, version_edit *runs) {
    external_sort *sort = &spill->sort;
    store_folder *folder = sort->tables->folder;
    uint16_t place = external_sort_place(sort);
    store_options options = sort->options;
    if (place > 0) {
        TRY(manifest_options(folder, spill->manifest, &spill->manifest->keyspaces.items[place - 1],
                             &options));
        TRY(store_options_share(&options, &sort->options));
    }
    new_run run = {.keys = (double)sort->count, .range = range_of_all_keys()};
    run_writer output;
    run_writer_init(&output, sort->tables, &options, 0,
                    budget_filter_for(view_of_nothing.version, &options, &(version_edit){0}, run),
                    spill->manifest->state.last_sequence + 1, 0);
    tamis_status status = TAMIS_OK, sorting = TAMIS_OK;
    while (status == TAMIS_OK && sorting == TAMIS_OK && external_sort_place(sort) == place) {
        kv_entry entry = external_sort_entry(sort);
        if ((status = run_writer_add(&output, &entry, true)) == TAMIS_OK)
            sorting = external_sort_next(sort);
    }
    if (status == TAMIS_OK && (sorting == TAMIS_OK || sorting == TAMIS_NOT_FOUND))
        status = run_writer_hand_over(&output, runs, 0, folder_take_number(folder));
    run_writer_free(&output);
    return status == TAMIS_OK ? sorting : status;
}

/* The flush would drop deletes that it finds nothing under, so it must be left none. */
tamis_status replay_spill_finish(replay_spill *spill, write_buffer **buffer, version_edit *runs) {
    if (!spill->has_spilled)
        return TAMIS_OK;
    TRY(replace_buffer(spill, buffer));
    tamis_status status = external_sort_first(&spill->sort);
    while (status == TAMIS_OK)
        status = write_run(spill, runs);
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}
