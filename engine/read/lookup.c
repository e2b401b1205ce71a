#include "engine/read/lookup.h"

static void conclude(key_lookup *lookup, tamis_status result) {
    lookup->is_done = true;
    lookup->result = result;
}

static void conclude_with_entry(const lookup_scope *scope, key_lookup *lookup, entry_kind kind,
                                uint64_t sequence, uint64_t expiry) {
    bool is_live = kind == ENTRY_PUT && !has_expired_at(scope->at, sequence, expiry) &&
                   !(view_has_range_deletes(scope->view) &&
                     view_covering(scope->view, lookup->key, sequence, scope->at.sequence));
    lookup->kind = kind;
    lookup->sequence = sequence;
    lookup->expiry = expiry;
    conclude(lookup, is_live ? TAMIS_OK : TAMIS_NOT_FOUND);
}

static void prefetch_index(const sorted_run *run, const probe_target *target, tamis_slice key) {
    double share =
        sparse_index_share_before(&run->partition_ends, (size_t)(target - run->targets), key);
    double blocks = (double)(target->last_block - target->first_block);
    block_index_prefetch(target->file->table.index, key,
                         target->first_block + (size_t)(share * blocks));
}

/* Finds the key's partition in the next runs, and starts fetching their filters. The oldest goes
 * first: its filter is the least likely to be in a CPU cache, and the rest is done while that is on
 * its way. After a hit another is likely, so the oldest run's index is fetched as well. */
static inline void prepare_probes(const lookup_scope *scope, key_lookup *lookup) {
    const tree_version *version = scope->view->version;
    size_t first = lookup->next_run, count = 0;
    lookup->next_run = min_u64(version->run_count, first + PROBES_AT_ONCE);
    for (size_t run = lookup->next_run; run-- > first;) {
        run_probe probe = run_probe_for(&version->runs[run], lookup->key);
        if (!probe.target)
            continue;
        if (scope->reader->had_hit && count == 0)
            prefetch_index(&version->runs[run], probe.target, lookup->key);
        lookup->probes[count++] = probe;
    }
    for (size_t i = 0; i < count; i++)
        if (lookup->probes[i].filter)
            filter_prefetch(lookup->probes[i].filter, lookup->hash);
    lookup->probes_left = count;
}

void lookup_prefetch_memtables(const tree_view *view, uint64_t hash) {
    memtable_prefetch(view->active, hash);
    if (view->frozen)
        memtable_prefetch(view->frozen, hash);
}

/* A write has to wait for the active memtable's nodes anyway, so its filter is not asked. */
void lookup_search_memtables(const lookup_scope *scope, key_lookup *lookup) {
    const tree_view *view = scope->view;
    uint64_t sequence = scope->at.sequence, hash = lookup->hash;
    tamis_slice key = lookup->key;
    kv_entry entry;
    if ((scope->precedes_write ? memtable_search(view->active, key, sequence, &entry)
                               : memtable_get(view->active, key, hash, sequence, &entry)) ||
        (view->frozen && memtable_get(view->frozen, key, hash, sequence, &entry))) {
        counters_add(&scope->reader->counters, view->counter_group, MEMTABLE_HITS, 1);
        lookup->value = entry.value;
        conclude_with_entry(scope, lookup, entry.kind, entry.sequence, entry.expiry);
    }
}

/* The memtables are searched while the runs' filters are on their way from memory. After a hit,
 * though, the memtables may well have this key too, and the filters wait until they are needed. */
void lookup_begin(const lookup_scope *scope, key_lookup *lookup, tamis_slice key) {
    lookup_init(lookup, key, hash_key(key), 0);
    lookup_prefetch_memtables(scope->view, lookup->hash);
    if (scope->precedes_write || !scope->reader->had_hit)
        prepare_probes(scope, lookup);
    lookup_search_memtables(scope, lookup);
}

void lookup_prefetch_index(const sorted_run *run, tamis_slice key) {
    const probe_target *target = run_find_target(run, key);
    if (target)
        prefetch_index(run, target, key);
}

/* A paged index can fail, which concludes the lookup. */
static bool may_hold(const lookup_scope *scope, const run_probe *probe, key_lookup *lookup) {
    if (probe->filter && !filter_query(probe->filter, lookup->hash))
        return false;
    if (probe->filters)
        absent_memo_prefetch(&probe->filters->memo, lookup->hash);
    const run_file *run = probe->target->file;
    index_page *page = &scope->reader->page;
    tamis_status status =
        block_index_find(run->table.index, lookup->key, scope->at.sequence, page, &lookup->block);
    if (page->bytes_read > 0) {
        counters_add(&scope->reader->counters, run->counter_group, BYTES_READ, page->bytes_read);
        page->bytes_read = 0;
        page->group = NULL; /* the index may be gone by the next lookup */
    }
    if (status != TAMIS_OK) {
        conclude(lookup, status);
        return false;
    }
    return !probe->filters ||
           !absent_memo_has(&probe->filters->memo, lookup->block.number, lookup->hash);
}

bool lookup_find_block(const lookup_scope *scope, key_lookup *lookup) {
    const tree_version *version = scope->view->version;
    while (!lookup->is_done) {
        while (lookup->probes_left > 0) {
            lookup->passed = &lookup->probes[--lookup->probes_left];
            if (may_hold(scope, lookup->passed, lookup))
                return true;
            if (lookup->is_done)
                return false;
            lookup_count_absent(scope, lookup->passed->target);
        }
        if (lookup->next_run == version->run_count)
            conclude(lookup, TAMIS_NOT_FOUND);
        else
            prepare_probes(scope, lookup);
    }
    return false;
}

void lookup_examine(const lookup_scope *scope, key_lookup *lookup, block_holder *holder,
                    tamis_status held, read_counts *counts) {
    const run_probe *probe = lookup->passed;
    uint32_t counter_group = probe->target->file->counter_group;
    uint64_t reads = counts->block_reads;
    lookup->block_reads += reads;
    counters_add_reads(&scope->reader->counters, counter_group, counts);

    block_match match;
    if (held == TAMIS_OK)
        held = block_hold_find(holder, lookup->key, scope->at.sequence, &match,
                               scope->wants_values ? &lookup->value : NULL);
    if (held != TAMIS_OK) {
        conclude(lookup, held);
    } else if (match.has_key) {
        counters_add(&scope->reader->counters, counter_group, KEYS_FOUND, 1);
        if (match.is_visible)
            conclude_with_entry(scope, lookup, match.kind, match.sequence, match.expiry);
    } else {
        lookup_count_absent(scope, probe->target);
        counters_add(&scope->reader->counters, counter_group, FALSE_POSITIVES, 1);
        counters_add(&scope->reader->counters, counter_group, WASTED_READS, reads);
        if (probe->filters)
            absent_memo_add(&probe->filters->memo, holder, lookup->hash,
                            random_next(&scope->reader->random));
    }
}

tamis_status lookup_end(const lookup_scope *scope, const key_lookup *lookup) {
    counters_add(&scope->reader->counters, scope->view->counter_group, GETS, 1);
    scope->reader->had_hit = lookup->result == TAMIS_OK;
    if (lookup->result == TAMIS_NOT_FOUND) {
        counters_add(&scope->reader->counters, scope->view->counter_group, MISSES, 1);
        counters_add(&scope->reader->counters, scope->view->counter_group, MISS_BLOCK_READS,
                     lookup->block_reads);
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

__attribute__((flatten)) void lookup_run(const lookup_scope *scope, key_lookup *lookup,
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
