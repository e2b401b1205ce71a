#include "engine/version/key_probe.h"

typedef struct run_probe_state {
    block_holder holder;
    index_page page;
} run_probe_state;

static tamis_status state_of(key_probe *probe, size_t run, run_probe_state **state) {
    if (!probe->runs)
        probe->runs = mem_zalloc(probe->version->run_count, sizeof *probe->runs);
    if (!probe->runs)
        return fail_no_memory();
    *state = &probe->runs[run];
    (*state)->page.group = NULL; /* its index may have been replaced */
    return TAMIS_OK;
}

static tamis_status hold(const key_probe *probe, run_probe_state *state, reader_slot *reader,
                         const run_file *source, block_place place) {
    block_holder *holder = &state->holder;
    read_counts counts = {.bytes_read = state->page.bytes_read};
    tamis_status status = TAMIS_OK;
    state->page.bytes_read = 0;
    if (holder->table != &source->table || holder->place.offset != place.offset) {
        block_hold_uncached(holder, &source->table, place);
        status = probe->depth == PROBE_EXACT ? block_hold_from_file(holder, &counts)
                                             : block_hold_keys_from_file(holder, &counts);
    }
    counters_add(&reader->counters, source->counter_group, BYTES_READ, counts.bytes_read);
    if (status != TAMIS_OK)
        holder->table = NULL;
    return status;
}

static tamis_status find(key_probe *probe, reader_slot *reader, size_t run, tamis_slice key,
                         uint64_t sequence, block_match *match) {
    *match = (block_match){0};
    const probe_target *target = run_find_target(&probe->version->runs[run], key);
    const tamis_filter *filter =
        target ? filter_set_at(target->file->filters[POINT_FILTERS], target->partition) : NULL;
    match->has_key = target && (!filter || filter_query(filter, hash_key(key)));
    if (!match->has_key || probe->depth == PROBE_FILTERS)
        return TAMIS_OK;
    run_probe_state *state;
    block_place place;
    TRY(state_of(probe, run, &state));
    TRY(block_index_find(target->file->table.index, key, sequence, &state->page, &place));
    TRY(hold(probe, state, reader, target->file, place));
    return block_hold_find(&state->holder, key, sequence, match, NULL);
}

tamis_status key_probe_find(key_probe *probe, size_t run, tamis_slice key, uint64_t sequence,
                            block_match *match) {
    reader_slot *reader = epoch_enter(probe->epochs);
    tamis_status status = find(probe, reader, run, key, sequence, match);
    epoch_leave(reader);
    return status;
}

tamis_status key_probe_any(key_probe *probe, size_t first_run, tamis_slice key, bool *has_key) {
    block_match match = {0};
    for (size_t run = first_run; !match.has_key && run < probe->version->run_count; run++)
        TRY(key_probe_find(probe, run, key, SEQUENCE_MAX, &match));
    *has_key = match.has_key;
    return TAMIS_OK;
}

tamis_status key_probe_block_at(key_probe *probe, size_t run, const run_file *source,
                                uint64_t offset, const block_holder **block) {
    run_probe_state *state;
    TRY(state_of(probe, run, &state));
    *block = &state->holder;
    block_place place = {0};
    reader_slot *reader = epoch_enter(probe->epochs);
    tamis_status status = block_index_at(source->table.index, offset, &state->page, &place);
    if (status == TAMIS_OK)
        status = hold(probe, state, reader, source, place);
    epoch_leave(reader);
    return status;
}

void key_probe_free(key_probe *probe) {
    for (size_t run = 0; probe->runs && run < probe->version->run_count; run++) {
        block_holder_free(&probe->runs[run].holder);
        index_page_free(&probe->runs[run].page);
    }
    mem_free(probe->runs);
    probe->runs = NULL;
}
