/* Going forwards, the merge is on the entry that is shown. Going backwards, a key's versions come
 * oldest first, so the merge has already passed the key, and a copy is shown.
 *
 * In a transaction, the uncommitted writes are one more source of the merge, and the keys passed
 * since the last seek are one range that the transaction has read.
 */
#include "engine/read/iterator.h"

#include "engine/read/lookup.h"
#include "engine/read/merging_cursor.h"
#include "engine/read/screened_run.h"

/* After so many dead entries in a row, the iterator looks for a known dead range to jump over, and
 * reports the range that it has found dead itself. */
enum { SKIPS_BEFORE_SHORTCUT = 4, SKIPS_BEFORE_REPORT = 24 };

/* A dead range needs an end. One that reaches past the last key ends at a string of 0xff bytes,
 * which has this many more of them than the start of the range. */
enum { END_OF_KEYS_BYTES = 8 };

struct tamis_iter {
    iterator_context context;
    tree_view *view;
    store_moment at;
    tamis_buf lower, upper; /* `upper.data` is NULL if there is no such bound */
    tamis_status status;    /* of the last move */
    kv_entry shown;

    bool has_range_deletes;
    bool is_plain;      /* it has no range deletes, recalled ranges or transaction to consider */
    range_set recalled; /* dead ranges that some sources may have skipped since the last seek */
    store_moment
        died; /* all stored entries that it has stepped over since then were dead by this */
    scan_scope scope;
    bool is_screened; /* filters may spare it some runs */
    merging_cursor merge;
    tamis_buf key_copy, value_copy, target, far_side;

    memtable *writes;      /* of its transaction, or NULL */
    uint64_t last_write;   /* the sequence of the last of those that it sees */
    size_t read;           /* the index of its range among the transaction's reads */
    tamis_buf read_end;    /* the end of that range which moves; see workspace_move_end */
    tamis_buf first_write; /* the key of the first uncommitted change that a search stepped over */

    saved_error failure;
};

/* One search for a live key. Uncommitted changes cut its way into stretches of stored entries. */
typedef struct {
    bool is_decided;  /* the merge's key has been shown, or found dead */
    bool may_be_live; /* that key may be live in the store, so no dead range may start with it */
    bool is_live;     /* going backwards, iter->key_copy is live, by its versions so far */
    bool has_start;   /* iter->target is where the present stretch began */
    bool has_write;   /* iter->first_write is set */
    uint64_t skipped, skipped_earlier; /* in the present stretch, and in those before it */
    uint64_t covered, recalled_at;
} search;

static bool is_past_upper(const tamis_iter *iter, tamis_slice key) {
    return iter->upper.data && slice_compare(key, buf_slice(&iter->upper)) >= 0;
}

static bool is_visible(const tamis_iter *iter, const kv_entry *entry) {
    return entry->sequence <= iter->at.sequence || is_uncommitted(entry);
}

static bool is_live(const tamis_iter *iter, const kv_entry *entry) {
    return is_uncommitted(entry) ? workspace_is_live(iter->context.workspace, entry)
                                 : entry_is_live(entry, iter->at);
}

/* A range that hides a stored entry lies after this sequence. An entry that is too new to be seen
 * is hidden only by a range at the reader's own sequence. */
static uint64_t hidden_after(const tamis_iter *iter, const kv_entry *entry) {
    return min_u64(entry->sequence, iter->at.sequence) - 1;
}

static const kv_entry *covering(const tamis_iter *iter, const kv_entry *entry) {
    const kv_entry *range = iter->writes
                                ? range_tree_newest_covering(iter->writes->ranges, entry->key,
                                                             entry->sequence, iter->last_write)
                                : NULL;
    if (range || is_uncommitted(entry))
        return range;
    uint64_t after = hidden_after(iter, entry);
    range = range_tree_newest_covering(iter->recalled.root, entry->key, after, iter->at.sequence);
    return range || !iter->has_range_deletes
               ? range
               : view_covering(iter->view, entry->key, after, iter->at.sequence);
}

/* ---- Dead ranges ---- */

static tamis_status find_far_side(tamis_iter *iter, tamis_slice start, const tamis_slice *key) {
    bool backwards = iter->merge.backwards;
    tamis_buf *side = &iter->far_side;
    if (key) {
        TRY(buf_assign(side, *key));
        return buf_append(side, "", backwards);
    }
    if (backwards || iter->upper.data)
        return buf_assign(side, buf_slice(backwards ? &iter->lower : &iter->upper));
    size_t size = slice_leading_ff(start) + END_OF_KEYS_BYTES;
    side->size = 0;
    TRY(buf_reserve(side, size));
    memset(side->data, UINT8_MAX, side->size = size);
    return TAMIS_OK;
}

/* Gives the range from `start` to just before *key, or with NULL to the iterator's bound. False if
 * that is empty, or there is no memory for it. */
static bool range_passed(tamis_iter *iter, const tamis_buf *start, const tamis_slice *key,
                         kv_entry *range) {
    if (find_far_side(iter, buf_slice(start), key) != TAMIS_OK)
        return false;
    bool backwards = iter->merge.backwards;
    tamis_slice ends[] = {buf_slice(start), buf_slice(&iter->far_side)};
    *range =
        (kv_entry){.key = ends[backwards], .value = ends[!backwards], .kind = ENTRY_RANGE_DELETE};
    return slice_compare(range->key, range->value) < 0;
}

/* Tells other iterators that the present stretch is dead, if it is long. */
static void report(tamis_iter *iter, const search *walk, const tamis_slice *key, bool is_whole) {
    kv_entry range;
    if (walk->skipped >= SKIPS_BEFORE_REPORT && walk->has_start &&
        range_passed(iter, &iter->target, key, &range))
        dead_ranges_report(iter->context.dead_ranges, iter->view->version, range.key, range.value,
                           (dead_span){iter->at, iter->died}, is_whole);
}

/* To a transaction, a range that it has read and found dead is as if it had deleted it. So the
 * range joins its writes, where its later iterators jump over it, but not the changes that it
 * commits. */
static void report_to_transaction(tamis_iter *iter, const search *walk, const tamis_slice *key) {
    kv_entry range;
    if (!walk->has_write || walk->skipped + walk->skipped_earlier < SKIPS_BEFORE_REPORT ||
        iter->last_write != write_buffer_last_sequence(iter->writes->buffer) ||
        !range_passed(iter, &iter->first_write, key, &range))
        return;
    range.sequence = iter->last_write + 1;
    if (memtable_add(iter->writes, &range, 0) == TAMIS_OK)
        write_buffer_publish(iter->writes->buffer, ++iter->last_write);
}

/* Asks what other iterators have found here. While they know nothing it asks ever less often, so
 * that a long first walk pays little for it. */
static tamis_status recall(tamis_iter *iter, search *walk, const kv_entry **range) {
    const kv_entry *entry = merging_entry(&iter->merge);
    if (!walk->has_start) {
        TRY(buf_assign(&iter->target, entry->key));
        TRY(buf_append(&iter->target, "", iter->merge.backwards));
        walk->has_start = true;
    }
    size_t known = arena_used(&iter->recalled.arena);
    /* The stretch so far may have been dead for older snapshots than the whole of it is. */
    report(iter, walk, &entry->key, false);
    uint64_t after = *range ? (*range)->sequence : hidden_after(iter, entry);
    TRY(dead_ranges_recall(iter->context.dead_ranges, iter->view->version, entry->key, after,
                           iter->at, &iter->recalled));
    if (arena_used(&iter->recalled.arena) == known)
        walk->recalled_at = walk->skipped;
    iter->is_plain &= iter->recalled.root == NULL;
    *range = covering(iter, entry);
    return TAMIS_OK;
}

/* An uncommitted change hides `key` from this transaction alone, so the stretch ends before it. */
static tamis_status end_stretch(tamis_iter *iter, search *walk, tamis_slice key) {
    report(iter, walk, &key, true);
    walk->skipped_earlier += walk->skipped;
    walk->skipped = walk->recalled_at = 0;
    walk->has_start = false;
    walk->may_be_live = !iter->merge.backwards; /* going forwards, its stored versions come next */
    if (!walk->has_write)
        TRY(buf_assign(&iter->first_write, key));
    walk->has_write = true;
    return TAMIS_OK;
}

/* Steps over one dead entry, or over all that `range` hides once that looks like many. */
static tamis_status skip(tamis_iter *iter, search *walk, const kv_entry *range) {
    const kv_entry *entry = merging_entry(&iter->merge);
    if (is_uncommitted(range ? range : entry) && !walk->may_be_live)
        TRY(end_stretch(iter, walk, entry->key));
    walk->skipped++;
    bool recalls = !walk->may_be_live &&
                   walk->skipped >= max_u64(SKIPS_BEFORE_SHORTCUT, 2 * walk->recalled_at);
    if (recalls)
        TRY(recall(iter, walk, &range));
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
                        range->sequence == iter->at.sequence ? SEQUENCE_WITHDRAWN
                                                             : range->sequence);
}

/* ---- Finding the next live key ---- */

static tamis_status show(tamis_iter *iter, const kv_entry *entry) {
    TRY(merging_load_value(&iter->merge));
    iter->shown = *entry;
    return TAMIS_OK;
}

static tamis_status find_forwards(tamis_iter *iter, search *walk, tamis_status status) {
    while (status == TAMIS_OK) {
        const kv_entry *entry = merging_entry(&iter->merge), *range = NULL;
        if (is_past_upper(iter, entry->key))
            return TAMIS_NOT_FOUND;
        if (!walk->is_decided) {
            range = iter->is_plain ? NULL : covering(iter, entry);
            walk->is_decided = is_visible(iter, entry);
            if (walk->is_decided && is_live(iter, entry) && !range)
                return show(iter, entry);
        }
        status = skip(iter, walk, range);
        walk->is_decided &= iter->merge.repeats_key;
        walk->may_be_live &= iter->merge.repeats_key;
    }
    return status;
}

static tamis_status find_backwards(tamis_iter *iter, search *walk, tamis_status status) {
    while (status == TAMIS_OK) {
        const kv_entry *entry = merging_entry(&iter->merge);
        if (slice_compare(entry->key, buf_slice(&iter->lower)) < 0 ||
            (walk->is_live && !slice_equal(entry->key, buf_slice(&iter->key_copy))))
            break;
        const kv_entry *range = iter->is_plain ? NULL : covering(iter, entry);
        if (is_visible(iter, entry)) {
            walk->is_live = is_live(iter, entry) && !range;
            if (walk->is_live) {
                TRY(show(iter, entry));
                TRY(buf_assign(&iter->key_copy, entry->key));
                TRY(buf_assign(&iter->value_copy, entry->value));
            }
        }
        status = skip(iter, walk, range);
    }
    if (status != TAMIS_OK && status != TAMIS_NOT_FOUND)
        return status;
    walk->skipped -= walk->is_live;
    iter->shown.key = buf_slice(&iter->key_copy);
    iter->shown.value = buf_slice(&iter->value_copy);
    return walk->is_live ? TAMIS_OK : TAMIS_NOT_FOUND;
}

static bool records_reads(const tamis_iter *iter) {
    return iter->context.workspace && !iter->context.workspace->has_ended;
}

/* Widens the transaction's read to the key that is shown or, if there is none, to the bound. */
static tamis_status widen_read(tamis_iter *iter, bool has_key) {
    txn_workspace *workspace = iter->context.workspace;
    read_range *read = &workspace->reads.items[iter->read];
    bool backwards = iter->merge.backwards;
    tamis_slice end =
        has_key ? iter->shown.key : buf_slice(backwards ? &iter->lower : &iter->upper);
    TRY(workspace_move_end(workspace, backwards ? &read->keys.first : &read->keys.last, end,
                           &iter->read_end));
    if (has_key && !is_uncommitted(&iter->shown))
        workspace_note_expiry(workspace, iter->shown.expiry);
    if (!has_key && !backwards) {
        read->keys.endless = !iter->upper.data;
        read->excludes_last = true;
    }
    return TAMIS_OK;
}

/* `status` is the result of the merge's last move. */
static tamis_status find_live(tamis_iter *iter, search *walk, tamis_status status) {
    status = iter->merge.backwards ? find_backwards(iter, walk, status)
                                   : find_forwards(iter, walk, status);
    if (status != TAMIS_OK && status != TAMIS_NOT_FOUND)
        return status;
    if (records_reads(iter))
        TRY(widen_read(iter, status == TAMIS_OK));
    if (walk->skipped + walk->skipped_earlier == 0)
        return status;
    const tamis_slice *key = status == TAMIS_OK ? &iter->shown.key : NULL;
    report(iter, walk, key, true);
    report_to_transaction(iter, walk, key);
    reader_slot *reader = epoch_enter(iter->context.epochs);
    counters_add(&reader->counters, iter->view->counter_group, ENTRIES_SKIPPED,
                 walk->skipped + walk->skipped_earlier);
    epoch_leave(reader);
    return status;
}

/* ---- Moves ---- */

/* Seeks all sources to `key`, or going backwards to just before it. There a key without data stands
 * for the end of all keys. */
static tamis_status restart(tamis_iter *iter, search walk, tamis_slice key, bool backwards) {
    range_set_clear(&iter->recalled);
    iter->died = (store_moment){0};
    iter->is_plain = !iter->has_range_deletes && !iter->context.workspace;
    if (records_reads(iter)) {
        iter->read = iter->context.workspace->reads.count;
        iter->read_end = (tamis_buf){0};
        read_range read = {.keyspace = iter->context.keyspace,
                           .keys = {.first = key, .endless = backwards && !key.data},
                           .excludes_last = backwards};
        TRY(workspace_add_read(iter->context.workspace, read));
    }
    return find_live(iter, &walk,
                     backwards ? merging_seek_before(&iter->merge, key.data ? &key : NULL)
                               : merging_seek(&iter->merge, key));
}

/* A target is copied, since the caller may have taken it from this iterator. */
static tamis_status seek(tamis_iter *iter, tamis_slice key) {
    TRY(slice_check(key, TAMIS_MAX_KEY_SIZE + 1, "key"));
    tamis_slice lower = buf_slice(&iter->lower);
    TRY(buf_assign(&iter->target, slice_compare(key, lower) < 0 ? lower : key));
    if (!iter->is_screened) {
        reader_slot *reader = epoch_enter(iter->context.epochs);
        for (size_t run = iter->view->version->run_count; run-- > 0;)
            lookup_prefetch_index(&iter->view->version->runs[run], buf_slice(&iter->target));
        epoch_leave(reader);
    }
    return restart(iter, (search){0}, buf_slice(&iter->target), false);
}

static tamis_status seek_before(tamis_iter *iter, const tamis_buf *bound) {
    return restart(iter, (search){0}, buf_slice(bound), true);
}

static tamis_status seek_back(tamis_iter *iter, tamis_slice key) {
    TRY(slice_check(key, TAMIS_MAX_KEY_SIZE + 1, "key"));
    if (is_past_upper(iter, key))
        return seek_before(iter, &iter->upper);
    TRY(buf_assign(&iter->target, key));
    TRY(buf_append(&iter->target, "", 1)); /* the very next key */
    return seek_before(iter, &iter->target);
}

static tamis_status next(tamis_iter *iter) {
    merging_cursor *merge = &iter->merge;
    if (merge->backwards)
        return restart(iter, (search){.is_decided = true, .may_be_live = true}, iter->shown.key,
                       false);

    tamis_status status = merging_advance(merge);
    const kv_entry *entry = merging_entry(merge);
    if (status == TAMIS_OK && iter->is_plain && !merge->repeats_key &&
        entry_is_live(entry, iter->at) && entry->sequence <= iter->at.sequence &&
        !is_past_upper(iter, entry->key))
        return show(iter, entry);
    search walk = {.is_decided = merge->repeats_key, .may_be_live = merge->repeats_key};
    return find_live(iter, &walk, status);
}

static tamis_status prev(tamis_iter *iter) {
    if (iter->merge.backwards)
        return find_live(iter, &(search){0}, merging_status(&iter->merge));
    TRY(buf_assign(&iter->target, iter->shown.key));
    return seek_before(iter, &iter->target);
}

/* ---- The public calls ---- */

static tamis_status check(const tamis_iter *iter) {
    return iter ? owner_check(iter->context.owner) : fail(TAMIS_INVALID, "the iterator is NULL");
}

static inline tamis_status keep_result(tamis_iter *iter, tamis_status status) {
    if (status != TAMIS_OK && status != TAMIS_NOT_FOUND)
        error_save(&iter->failure, status);
    return iter->status = status;
}

static tamis_status repeat_result(const tamis_iter *iter) {
    return iter->status == TAMIS_NOT_FOUND ? TAMIS_NOT_FOUND : error_restore(&iter->failure);
}

tamis_status tamis_iter_seek(tamis_iter *iter, tamis_slice key) {
    TRY(check(iter));
    return keep_result(iter, iter->context.is_unordered && key.size > 0 ? fail_no_key_order()
                                                                        : seek(iter, key));
}

tamis_status tamis_iter_seek_back(tamis_iter *iter, tamis_slice key) {
    TRY(check(iter));
    return keep_result(iter,
                       iter->context.is_unordered ? fail_no_key_order() : seek_back(iter, key));
}

tamis_status tamis_iter_first(tamis_iter *iter) {
    return tamis_iter_seek(iter, slice_of(NULL, 0));
}

tamis_status tamis_iter_last(tamis_iter *iter) {
    TRY(check(iter));
    return keep_result(iter, seek_before(iter, &iter->upper));
}

tamis_status tamis_iter_next(tamis_iter *iter) {
    TRY(check(iter));
    return iter->status == TAMIS_OK ? keep_result(iter, next(iter)) : repeat_result(iter);
}

tamis_status tamis_iter_prev(tamis_iter *iter) {
    TRY(check(iter));
    return iter->status == TAMIS_OK ? keep_result(iter, prev(iter)) : repeat_result(iter);
}

tamis_slice tamis_iter_key(const tamis_iter *iter) {
    return iter && iter->status == TAMIS_OK ? iter->shown.key : slice_of("", 0);
}

tamis_slice tamis_iter_value(const tamis_iter *iter) {
    return iter && iter->status == TAMIS_OK ? iter->shown.value : slice_of("", 0);
}

uint64_t tamis_iter_expiry(const tamis_iter *iter) {
    return unix_ms_of(iter && iter->status == TAMIS_OK ? iter->shown.expiry : 0);
}

void tamis_iter_free(tamis_iter *iter) {
    if (!iter || owner_is_inherited(iter->context.owner))
        return;
    merging_free(&iter->merge);
    range_set_clear(&iter->recalled);
    view_release(iter->view);
    workspace_release(iter->context.workspace);
    tamis_buf_free(&iter->lower);
    tamis_buf_free(&iter->upper);
    tamis_buf_free(&iter->key_copy);
    tamis_buf_free(&iter->value_copy);
    tamis_buf_free(&iter->target);
    tamis_buf_free(&iter->far_side);
    tamis_buf_free(&iter->first_write);
    iter->context.owner->handles--;
    mem_free(iter);
}

/* ---- Making one ---- */

tamis_status iterator_check_arguments(const tamis_iter_options *options, tamis_iter **iter,
                                      tamis_iter_options *checked) {
    if (!iter)
        return fail(TAMIS_INVALID, "there is no place for the new iterator");
    *iter = NULL;
    if (options)
        TRY(struct_size_check(options->size, sizeof *options, "tamis_iter_options"));
    *checked = options ? *options : (tamis_iter_options){.size = sizeof *checked};
    return TAMIS_OK;
}

/* The keys that start with a prefix end before the prefix with its last byte below 0xff raised. */
static tamis_status narrow_to_prefix(tamis_iter *iter, tamis_slice prefix) {
    if (slice_compare(prefix, buf_slice(&iter->lower)) > 0)
        TRY(buf_assign(&iter->lower, prefix));
    while (prefix.size > 0 && slice_bytes(prefix)[prefix.size - 1] == UINT8_MAX)
        prefix.size--;
    if (prefix.size == 0)
        return TAMIS_OK;
    TRY(buf_assign(&iter->target, prefix));
    buf_end(&iter->target)[-1]++;
    tamis_slice end = buf_slice(&iter->target);
    return is_past_upper(iter, end) ? TAMIS_OK : buf_assign(&iter->upper, end);
}

static tamis_status set_bounds(tamis_iter *iter, const tamis_iter_options *options) {
    if (iter->context.is_unordered &&
        (options->lower.size > 0 || options->upper.data || options->prefix.size > 0))
        return fail_no_key_order();
    TRY(slice_check(options->lower, TAMIS_MAX_KEY_SIZE + 1, "lower bound"));
    TRY(slice_check(options->upper, TAMIS_MAX_KEY_SIZE + 1, "upper bound"));
    TRY(slice_check(options->prefix, TAMIS_MAX_KEY_SIZE, "prefix"));
    if (options->lower.data)
        TRY(buf_assign(&iter->lower, options->lower));
    if (options->upper.data)
        TRY(buf_assign(&iter->upper, options->upper));
    return narrow_to_prefix(iter, options->prefix);
}

static tamis_status add_run(tamis_iter *iter, const sorted_run *run) {
    key_range bounds = iter->scope.bounds;
    if (!run->filters_scans || (bounds.endless && bounds.first.size == 0))
        return merging_add_run(&iter->merge, span_within(run->span, bounds), iter->scope.how);
    kv_cursor *cursor;
    iter->is_screened = true;
    TRY(screened_run_new(run, &iter->scope, &cursor));
    return merging_add(&iter->merge, cursor);
}

static tamis_status add_sources(tamis_iter *iter) {
    const tree_view *view = iter->view;
    TRY(merging_add_memtable(&iter->merge, iter->writes, iter->last_write, SHOW_NEWEST));
    if (iter->at.sequence == 0)
        return TAMIS_OK;
    iter->scope = (scan_scope){.bounds = {.first = buf_slice(&iter->lower),
                                          .last = buf_slice(&iter->upper),
                                          .endless = !iter->upper.data},
                               .how = run_reading_at(iter->at.sequence, view->version->run_count),
                               .epochs = iter->context.epochs,
                               .counter_group = view->counter_group};
    TRY(merging_add_memtable(&iter->merge, view->active, iter->at.sequence, SHOW_NEWEST_OR_ANY));
    TRY(merging_add_memtable(&iter->merge, view->frozen, iter->at.sequence, SHOW_NEWEST_OR_ANY));
    for (size_t i = 0; i < view->version->run_count; i++)
        TRY(add_run(iter, &view->version->runs[i]));
    return TAMIS_OK;
}

tamis_status iterator_new(iterator_context context, read_moment moment,
                          const tamis_iter_options *options, tamis_iter **iter) {
    tamis_iter *made = mem_alloc(sizeof *made);
    if (!made) {
        view_release(moment.view);
        return fail_no_memory();
    }
    memset(made, 0, offsetof(tamis_iter, failure));
    made->context = context;
    made->view = moment.view;
    made->at = moment.at;
    made->status = TAMIS_NOT_FOUND;
    made->has_range_deletes = view_has_range_deletes(made->view);
    context.owner->handles++;
    if (context.workspace) {
        context.workspace->references++;
        made->writes = write_buffer_table(context.workspace->writes, context.keyspace);
        made->last_write = write_buffer_last_sequence(context.workspace->writes);
    }

    tamis_status status = set_bounds(made, options);
    if (status == TAMIS_OK)
        status = add_sources(made);
    if (status == TAMIS_OK)
        *iter = made;
    else
        tamis_iter_free(made);
    return status;
}
