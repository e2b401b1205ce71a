/* Going forwards, the merge stands on the entry that is shown. Going backwards, a key's versions
 * come oldest first, so the merge has already passed the key, and a copy is shown.
 */
#include "engine/read/iterator.h"

#include "engine/read/lookup.h"
#include "engine/read/merging_cursor.h"
#include "engine/read/screened_run.h"

/* After so many dead entries in a row, it pays to look for a way round them, and to tell others. */
enum { SKIPS_BEFORE_SHORTCUT = 4, SKIPS_BEFORE_REPORT = 24 };

/* A key of so many more 0xff bytes than another starts with stands for the end of all keys. */
enum { END_OF_KEYS_BYTES = 8 };

typedef struct {
    tamis_iter base;
    iterator_context context;
    tree_view *view;
    store_moment at;
    bool has_range_deletes, has_ranges; /* the second counts `recalled` too */
    range_set recalled; /* dead ranges that some sources may have skipped since the last seek */
    store_moment died;  /* all that it has stepped over since then was dead by this */
    scan_scope scope;
    bool is_screened; /* filters may spare it some runs */
    merging_cursor merge;
    tamis_buf key_copy, value_copy, target;
    saved_error failure;
} view_iterator;

/* One search for a live key. */
typedef struct {
    bool is_decided; /* the merge's key has been shown, or found dead */
    bool is_shown;   /* so no dead range may start with it */
    bool is_live;    /* going backwards, iter->key_copy is live, by its versions so far */
    bool has_start;  /* iter->target is where the dead stretch began */
    uint64_t skipped, covered, recalled_at;
} search;

/* A range that hides `entry` lies after this sequence. An entry that is too new to be seen is
 * hidden only by one at the reader's own. */
static uint64_t hidden_after(const view_iterator *iter, const kv_entry *entry) {
    return min_u64(entry->sequence, iter->at.sequence) - 1;
}

static const kv_entry *covering(const view_iterator *iter, const kv_entry *entry) {
    if (!iter->has_ranges)
        return NULL;
    uint64_t after = hidden_after(iter, entry);
    const kv_entry *range =
        range_tree_newest_covering(iter->recalled.root, entry->key, after, iter->at.sequence);
    return range || !iter->has_range_deletes
               ? range
               : view_covering(iter->view, entry->key, after, iter->at.sequence);
}

/* Where a search stopped finding dead keys: at *key, or with NULL at the iterator's bound. */
static tamis_status find_far_side(const view_iterator *iter, const tamis_slice *key,
                                  tamis_buf *side) {
    bool backwards = iter->merge.backwards;
    if (key) {
        TRY(buf_assign(side, *key));
        return buf_append(side, "", backwards);
    }
    if (backwards || iter->base.upper.data)
        return buf_assign(side, buf_slice(backwards ? &iter->base.lower : &iter->base.upper));
    size_t size = slice_leading_ff(buf_slice(&iter->target));
    TRY(buf_reserve(side, size + END_OF_KEYS_BYTES));
    side->size = size + END_OF_KEYS_BYTES;
    memset(side->data, UINT8_MAX, side->size);
    return TAMIS_OK;
}

static void report(const view_iterator *iter, const tamis_slice *key, bool is_whole) {
    tamis_buf side = {0};
    if (find_far_side(iter, key, &side) == TAMIS_OK) {
        tamis_slice ends[] = {buf_slice(&iter->target), buf_slice(&side)};
        bool backwards = iter->merge.backwards;
        dead_ranges_report(iter->context.dead_ranges, iter->view->version, ends[backwards],
                           ends[!backwards], (dead_span){iter->at, iter->died}, is_whole);
    }
    tamis_buf_free(&side);
}

/* Asks what other iterators have found here. While they know nothing it asks ever less often, so
 * that a long first walk pays little for it. */
static tamis_status recall(view_iterator *iter, search *walk, const kv_entry **range) {
    const kv_entry *entry = merging_entry(&iter->merge);
    if (!walk->has_start) {
        TRY(buf_assign(&iter->target, entry->key));
        TRY(buf_append(&iter->target, "", iter->merge.backwards));
        walk->has_start = true;
    }
    size_t known = arena_used(&iter->recalled.arena);
    /* The stretch so far may have been dead for older snapshots than the whole of it is. */
    if (walk->skipped >= SKIPS_BEFORE_REPORT)
        report(iter, &entry->key, false);
    uint64_t after = *range ? (*range)->sequence : hidden_after(iter, entry);
    TRY(dead_ranges_recall(iter->context.dead_ranges, iter->view->version, entry->key, after,
                           iter->at, &iter->recalled));
    if (arena_used(&iter->recalled.arena) == known)
        walk->recalled_at = walk->skipped;
    iter->has_ranges |= iter->recalled.root != NULL;
    *range = covering(iter, entry);
    return TAMIS_OK;
}

/* Steps over one dead entry, or over all that `range` hides once that looks like many. */
static tamis_status skip(view_iterator *iter, search *walk, const kv_entry *range) {
    walk->skipped++;
    bool recalls =
        !walk->is_shown && walk->skipped >= max_u64(SKIPS_BEFORE_SHORTCUT, 2 * walk->recalled_at);
    if (recalls)
        TRY(recall(iter, walk, &range));
    const kv_entry *entry = merging_entry(&iter->merge);
    store_moment death =
        range ? dead_since(range)
              : (store_moment){.sequence = entry->sequence,
                               .time = has_expired_at(iter->at, entry->sequence, entry->expiry)
                                           ? entry->expiry
                                           : 0};
    if (death.sequence <= iter->at.sequence)
        iter->died = (store_moment){.sequence = max_u64(iter->died.sequence, death.sequence),
                                    .time = max_u64(iter->died.time, death.time)};
    if (!range || (++walk->covered % SKIPS_BEFORE_SHORTCUT != 0 && !recalls))
        return merging_advance(&iter->merge);
    walk->is_live = false;
    return merging_skip(&iter->merge, range,
                        range->sequence == iter->at.sequence ? UINT64_MAX : range->sequence);
}

static tamis_status show(view_iterator *iter, const kv_entry *entry) {
    TRY(merging_load_value(&iter->merge));
    iter->base.key = entry->key;
    iter->base.value = entry->value;
    iter->base.expiry = entry->expiry;
    return TAMIS_OK;
}

static tamis_status find_forwards(view_iterator *iter, search *walk, tamis_status status) {
    while (status == TAMIS_OK) {
        const kv_entry *entry = merging_entry(&iter->merge), *range = NULL;
        if (is_past_upper(&iter->base, entry->key))
            return TAMIS_NOT_FOUND;
        if (!walk->is_decided) {
            range = covering(iter, entry);
            walk->is_decided = entry->sequence <= iter->at.sequence;
            if (walk->is_decided && entry_is_live(entry, iter->at) && !range)
                return show(iter, entry);
        }
        status = skip(iter, walk, range);
        walk->is_decided &= iter->merge.repeats_key;
        walk->is_shown &= iter->merge.repeats_key;
    }
    return status;
}

static tamis_status find_backwards(view_iterator *iter, search *walk, tamis_status status) {
    while (status == TAMIS_OK) {
        const kv_entry *entry = merging_entry(&iter->merge), *range = NULL;
        if (slice_compare(entry->key, buf_slice(&iter->base.lower)) < 0 ||
            (walk->is_live && !slice_equal(entry->key, buf_slice(&iter->key_copy))))
            break;
        range = covering(iter, entry);
        if (entry->sequence <= iter->at.sequence) {
            walk->is_live = entry_is_live(entry, iter->at) && !range;
            if (walk->is_live) {
                iter->base.expiry = entry->expiry;
                TRY(buf_assign(&iter->key_copy, entry->key));
                TRY(merging_load_value(&iter->merge));
                TRY(buf_assign(&iter->value_copy, entry->value));
            }
        }
        status = skip(iter, walk, range);
    }
    if (status != TAMIS_OK && status != TAMIS_NOT_FOUND)
        return status;
    walk->skipped -= walk->is_live;
    iter->base.key = buf_slice(&iter->key_copy);
    iter->base.value = buf_slice(&iter->value_copy);
    return walk->is_live ? TAMIS_OK : TAMIS_NOT_FOUND;
}

static tamis_status end_move(view_iterator *iter, const search *walk, tamis_status status) {
    if ((status == TAMIS_OK || status == TAMIS_NOT_FOUND) && walk->skipped >= SKIPS_BEFORE_REPORT &&
        walk->has_start)
        report(iter, status == TAMIS_OK ? &iter->base.key : NULL, true);
    if (walk->skipped > 0) {
        reader_slot *reader = epoch_enter(iter->context.epochs);
        counters_add(&reader->counters, iter->view->counter_group, ENTRIES_SKIPPED, walk->skipped);
        epoch_leave(reader);
    }
    return status;
}

static tamis_status go_forwards(view_iterator *iter, search walk, tamis_status status) {
    return end_move(iter, &walk, find_forwards(iter, &walk, status));
}

static tamis_status go_backwards(view_iterator *iter, tamis_status status) {
    search walk = {0};
    return end_move(iter, &walk, find_backwards(iter, &walk, status));
}

/* A seek puts every source back in step. */
static merging_cursor *restart(view_iterator *iter) {
    range_set_clear(&iter->recalled);
    iter->died = (store_moment){0};
    iter->has_ranges = iter->has_range_deletes;
    return &iter->merge;
}

/* A target is copied, since the caller may have taken it from this iterator. */
static tamis_status seek(tamis_iter *self, tamis_slice key) {
    view_iterator *iter = (view_iterator *)self;
    tamis_slice lower = buf_slice(&self->lower);
    TRY(buf_assign(&iter->target, slice_compare(key, lower) < 0 ? lower : key));
    if (!iter->is_screened) {
        reader_slot *reader = epoch_enter(iter->context.epochs);
        for (size_t run = iter->view->version->run_count; run-- > 0;)
            lookup_prefetch_index(&iter->view->version->runs[run], buf_slice(&iter->target));
        epoch_leave(reader);
    }
    return go_forwards(iter, (search){0}, merging_seek(restart(iter), buf_slice(&iter->target)));
}

static tamis_status go_before(view_iterator *iter, const tamis_buf *bound) {
    tamis_slice key = buf_slice(bound);
    return go_backwards(iter, merging_seek_before(restart(iter), bound->data ? &key : NULL));
}

static tamis_status seek_back(tamis_iter *self, const tamis_slice *key) {
    view_iterator *iter = (view_iterator *)self;
    if (!key || is_past_upper(self, *key))
        return go_before(iter, &self->upper);
    TRY(buf_assign(&iter->target, *key));
    TRY(buf_append(&iter->target, "", 1)); /* the very next key */
    return go_before(iter, &iter->target);
}

static tamis_status next(tamis_iter *self) {
    view_iterator *iter = (view_iterator *)self;
    merging_cursor *merge = &iter->merge;
    if (merge->backwards)
        return go_forwards(iter, (search){.is_decided = true, .is_shown = true},
                           merging_seek(restart(iter), self->key));

    tamis_status status = merging_advance(merge);
    const kv_entry *entry = merging_entry(merge);
    bool is_plain = status == TAMIS_OK && !merge->repeats_key && entry_is_live(entry, iter->at) &&
                    entry->sequence <= iter->at.sequence && !iter->has_ranges &&
                    !is_past_upper(self, entry->key);
    return is_plain ? show(iter, entry)
                    : go_forwards(iter,
                                  (search){.is_decided = merge->repeats_key,
                                           .is_shown = merge->repeats_key},
                                  status);
}

static tamis_status prev(tamis_iter *self) {
    view_iterator *iter = (view_iterator *)self;
    if (iter->merge.backwards)
        return go_backwards(iter, merging_standing(&iter->merge));
    TRY(buf_assign(&iter->target, self->key));
    return go_before(iter, &iter->target);
}

static void free_iterator(tamis_iter *self) {
    view_iterator *iter = (view_iterator *)self;
    merging_free(&iter->merge);
    range_set_clear(&iter->recalled);
    view_release(iter->view);
    tamis_buf_free(&self->lower);
    tamis_buf_free(&self->upper);
    tamis_buf_free(&iter->key_copy);
    tamis_buf_free(&iter->value_copy);
    tamis_buf_free(&iter->target);
    iter->context.owner->handles--;
    mem_free(iter);
}

/* The keys that start with a prefix end before the prefix with its last byte below 0xff raised. */
static tamis_status narrow_to_prefix(view_iterator *iter, tamis_slice prefix) {
    if (slice_compare(prefix, buf_slice(&iter->base.lower)) > 0)
        TRY(buf_assign(&iter->base.lower, prefix));
    while (prefix.size > 0 && slice_bytes(prefix)[prefix.size - 1] == UINT8_MAX)
        prefix.size--;
    if (prefix.size == 0)
        return TAMIS_OK;
    TRY(buf_assign(&iter->target, prefix));
    buf_end(&iter->target)[-1]++;
    tamis_slice end = buf_slice(&iter->target);
    return is_past_upper(&iter->base, end) ? TAMIS_OK : buf_assign(&iter->base.upper, end);
}

static tamis_status set_bounds(view_iterator *iter, const tamis_iter_options *options) {
    TRY(slice_check(options->lower, TAMIS_MAX_KEY_SIZE + 1, "lower bound"));
    TRY(slice_check(options->upper, TAMIS_MAX_KEY_SIZE + 1, "upper bound"));
    TRY(slice_check(options->prefix, TAMIS_MAX_KEY_SIZE, "prefix"));
    if (options->lower.data)
        TRY(buf_assign(&iter->base.lower, options->lower));
    if (options->upper.data)
        TRY(buf_assign(&iter->base.upper, options->upper));
    return narrow_to_prefix(iter, options->prefix);
}

static tamis_status add_run(view_iterator *iter, const sorted_run *run) {
    key_range bounds = iter->scope.bounds;
    if (!run->filters_scans || (bounds.endless && bounds.first.size == 0))
        return merging_add_run(&iter->merge, span_within(run->span, bounds), iter->scope.how);
    kv_cursor *cursor;
    iter->is_screened = true;
    TRY(screened_run_new(run, &iter->scope, &cursor));
    return merging_add(&iter->merge, cursor);
}

static tamis_status add_sources(view_iterator *iter) {
    const tree_view *view = iter->view;
    iter->scope = (scan_scope){
        {buf_slice(&iter->base.lower), buf_slice(&iter->base.upper), !iter->base.upper.data},
        run_reading_at(iter->at.sequence, view->version->run_count),
        iter->context.epochs,
        view->counter_group};
    TRY(merging_add_memtable(&iter->merge, view->active, iter->at.sequence, SHOW_NEWEST_OR_ANY));
    TRY(merging_add_memtable(&iter->merge, view->frozen, iter->at.sequence, SHOW_NEWEST_OR_ANY));
    for (size_t i = 0; i < view->version->run_count; i++)
        TRY(add_run(iter, &view->version->runs[i]));
    return TAMIS_OK;
}

tamis_status iterator_new(iterator_context context, read_moment moment,
                          const tamis_iter_options *options, tamis_iter **iter) {
    static const iterator_ops ops = {seek, seek_back, next, prev, free_iterator};
    view_iterator *made = mem_alloc(sizeof *made);
    if (!made) {
        view_release(moment.view);
        return fail_no_memory();
    }
    memset(made, 0, offsetof(view_iterator, failure));
    made->base =
        (tamis_iter){&ops, context.owner, .status = TAMIS_NOT_FOUND, .failure = &made->failure};
    made->context = context;
    made->view = moment.view;
    made->at = moment.at;
    made->has_ranges = made->has_range_deletes = view_has_range_deletes(made->view);

    context.owner->handles++;

    tamis_status status = set_bounds(made, options);
    if (status == TAMIS_OK && made->at.sequence > 0)
        status = add_sources(made);
    if (status == TAMIS_OK)
        *iter = &made->base;
    else
        free_iterator(&made->base);
    return status;
}
