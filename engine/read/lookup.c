#include "engine/read/lookup.h"

#include "engine/common/batch.h"
#include "engine/db/db.h"

static void conclude(key_lookup *lookup, tamis_status result) {
    lookup->is_done = true;
    lookup->result = result;
}

static void conclude_with_entry(const lookup_scope *scope, key_lookup *lookup, entry_kind kind,
                                uint64_t sequence) {
    bool is_live =
        kind == ENTRY_PUT && !(view_has_range_deletes(scope->view) &&
                               view_covering(scope->view, lookup->key, sequence, scope->sequence));
    conclude(lookup, is_live ? TAMIS_OK : TAMIS_NOT_FOUND);
}

static void prefetch_index(const sorted_run *run, const probe_target *target, tamis_slice key) {
    double share = fences_share_before(&run->partition_ends, (size_t)(target - run->targets), key);
    double blocks = (double)(target->last_block - target->first_block);
    table_prefetch_index(&target->file->table, key, target->first_block + (size_t)(share * blocks));
}

/* Finds the key's partition in the next runs, and starts fetching their filters. The oldest goes
 * first: its filter is the least likely to be in a CPU cache, and the rest is done while that is on
 * its way. After a hit another is likely, so the oldest run's index is fetched as well. */
static inline void aim(const lookup_scope *scope, key_lookup *lookup) {
    const store_version *version = scope->view->version;
    size_t first = lookup->next_run, count = 0;
    lookup->next_run = min_u64(version->run_count, first + PROBES_AT_ONCE);
    for (size_t run = lookup->next_run; run-- > first;) {
        const probe_target *target = run_find_target(&version->runs[run], lookup->key);
        if (!target)
            continue;
        const filter_set *filters = target->file->filters;
        const tamis_filter *filter = filter_set_at(filters, target->partition);
        if (filter)
            filter_prefetch(filter, lookup->hash);
        if (scope->lane->had_hit && count == 0)
            prefetch_index(&version->runs[run], target, lookup->key);
        lookup->probes[count++] = (run_probe){target, filters, filter};
    }
    lookup->probes_left = count;
}

void lookup_begin(const lookup_scope *scope, key_lookup *lookup, tamis_slice key) {
    const store_view *view = scope->view;
    lookup->key = key;
    lookup->hash = hash_key(key);
    lookup->next_run = lookup->block_reads = 0;
    lookup->is_done = false;

    kv_entry entry;
    if (memtable_get(view->active, key, lookup->hash, scope->sequence, &entry) ||
        (view->frozen && memtable_get(view->frozen, key, lookup->hash, scope->sequence, &entry))) {
        lane_count(scope->lane, STORE_TALLY, MEMTABLE_HITS, 1);
        lookup->value = entry.value;
        conclude_with_entry(scope, lookup, entry.kind, entry.sequence);
    } else {
        aim(scope, lookup);
    }
}

static void count_absent(const lookup_scope *scope, const run_probe *probe) {
    lane_count(scope->lane, probe->target->file->tally,
               FIRST_ZONE + run_file_zone(probe->target->file, probe->target->partition), 1);
}

static bool may_hold(const run_probe *probe, key_lookup *lookup) {
    if (probe->filter && !filter_query(probe->filter, lookup->hash))
        return false;
    if (probe->filters)
        absent_memo_prefetch(&probe->filters->memo, lookup->hash);
    lookup->block = table_find_block_in(&probe->target->file->table, probe->target->first_block,
                                        probe->target->last_block, lookup->key);
    return !probe->filters || !absent_memo_has(&probe->filters->memo, lookup->block, lookup->hash);
}

bool lookup_find_block(const lookup_scope *scope, key_lookup *lookup) {
    const store_version *version = scope->view->version;
    while (!lookup->is_done) {
        while (lookup->probes_left > 0) {
            lookup->passed = &lookup->probes[--lookup->probes_left];
            if (may_hold(lookup->passed, lookup))
                return true;
            count_absent(scope, lookup->passed);
        }
        if (lookup->next_run == version->run_count)
            conclude(lookup, TAMIS_NOT_FOUND);
        else
            aim(scope, lookup);
    }
    return false;
}

void lookup_examine(const lookup_scope *scope, key_lookup *lookup, block_holder *holder,
                    tamis_status held, read_counts *counts) {
    const run_probe *probe = lookup->passed;
    uint32_t tally = probe->target->file->tally;
    uint64_t reads = counts->block_reads;
    lookup->block_reads += reads;
    lane_count_reads(scope->lane, tally, counts);

    block_match match;
    if (held == TAMIS_OK)
        held = block_hold_find(holder, lookup->key, scope->sequence, &match,
                               scope->wants_values ? &lookup->value : NULL);
    if (held != TAMIS_OK) {
        conclude(lookup, held);
    } else if (match.has_key) {
        lane_count(scope->lane, tally, KEYS_FOUND, 1);
        if (match.is_visible)
            conclude_with_entry(scope, lookup, match.kind, match.sequence);
    } else {
        count_absent(scope, probe);
        lane_count(scope->lane, tally, FALSE_POSITIVES, 1);
        lane_count(scope->lane, tally, WASTED_READS, reads);
        if (probe->filters)
            absent_memo_add(&probe->filters->memo, holder, lookup->hash,
                            random_next(&scope->lane->random));
    }
}

tamis_status lookup_end(const lookup_scope *scope, const key_lookup *lookup) {
    lane_count(scope->lane, STORE_TALLY, GETS, 1);
    scope->lane->had_hit = lookup->result == TAMIS_OK;
    if (lookup->result == TAMIS_NOT_FOUND) {
        lane_count(scope->lane, STORE_TALLY, MISSES, 1);
        lane_count(scope->lane, STORE_TALLY, MISS_BLOCK_READS, lookup->block_reads);
    }
    return lookup->result;
}

tamis_status lookup_end_with_copy(const lookup_scope *scope, const key_lookup *lookup,
                                  tamis_buf *value) {
    if (value)
        value->size = 0;
    TRY(lookup_end(scope, lookup));
    return value ? buf_assign(value, lookup->value) : TAMIS_OK;
}

__attribute__((flatten)) static void look_up(const lookup_scope *scope, key_lookup *lookup,
                                             tamis_slice key, block_holder *holder) {
    lookup_begin(scope, lookup, key);
    while (lookup_find_block(scope, lookup)) {
        read_counts counts = {0};
        tamis_status held = TAMIS_OK;
        if (!block_hold_cached(holder, &lookup->passed->target->file->table, lookup->block, true,
                               &counts))
            held = block_hold_from_file(holder, &counts);
        lookup_examine(scope, lookup, holder, held, &counts);
    }
}

tamis_status tamis_get_at(tamis_db *db, const tamis_snapshot *snapshot, tamis_slice key,
                          tamis_buf *value) {
    if (value)
        value->size = 0;
    TRY(db_check_snapshot(db, snapshot));
    TRY(slice_check(key, TAMIS_MAX_KEY_SIZE, "key"));
    read_lane *lane;
    read_moment moment = views_enter(&db->views, snapshot, &lane);
    lookup_scope scope = {lane, moment.view, moment.sequence, value != NULL};
    key_lookup lookup;
    look_up(&scope, &lookup, key, &lane->holder);
    tamis_status status = lookup_end_with_copy(&scope, &lookup, value);
    if (lane->holder.table)
        block_hold_release(&lane->holder);
    lane_leave(lane);
    return status;
}

tamis_status tamis_get(tamis_db *db, tamis_slice key, tamis_buf *value) {
    return tamis_get_at(db, NULL, key, value);
}

/* It has two holders, because the key of one borrow may be the value of the one before. */
struct tamis_loan {
    tamis_db *db;
    store_view *view;
    block_holder holders[2];
    bool turn;
};

tamis_status tamis_loan_new(tamis_db *db, tamis_loan **loan) {
    TRY(db_check(db));
    if (!loan)
        return fail(TAMIS_INVALID, "there is no place for the new loan");
    *loan = mem_zalloc(1, sizeof **loan);
    if (!*loan)
        return fail_no_memory();
    (*loan)->db = db;
    db->handles++;
    return TAMIS_OK;
}

tamis_status tamis_borrow(tamis_loan *loan, const tamis_snapshot *snapshot, tamis_slice key,
                          tamis_slice *value) {
    if (!loan || !value)
        return fail(TAMIS_INVALID, loan ? "there is no place for the value" : "the loan is NULL");
    *value = slice_of(NULL, 0);
    TRY(db_check_snapshot(loan->db, snapshot));
    TRY(slice_check(key, TAMIS_MAX_KEY_SIZE, "key"));
    read_lane *lane;
    read_moment moment = views_enter(&loan->db->views, snapshot, &lane);
    store_view *view = moment.view, *before = loan->view;
    if (view != before)
        loan->view = view_retain(view);
    lookup_scope scope = {lane, view, moment.sequence, true};
    key_lookup lookup;
    loan->turn = !loan->turn;
    look_up(&scope, &lookup, key, &loan->holders[loan->turn]);
    tamis_status status = lookup_end(&scope, &lookup);
    lane_leave(lane);

    if (status == TAMIS_OK)
        *value = lookup.value;
    block_hold_release(&loan->holders[!loan->turn]);
    if (view != before)
        view_release(before);
    return status;
}

void tamis_loan_free(tamis_loan *loan) {
    if (!loan || db_is_inherited(loan->db))
        return;
    block_holder_free(&loan->holders[0]);
    block_holder_free(&loan->holders[1]);
    view_release(loan->view);
    loan->db->handles--;
    mem_free(loan);
}
