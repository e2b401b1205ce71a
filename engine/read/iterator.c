/* Going forwards, the merge stands on the entry that is shown. Going backwards, a key's versions
 * come oldest first, so the merge has already passed the key, and a copy is shown.
 */
#include "engine/read/iterator.h"

#include "engine/read/merging_cursor.h"

/* After so many dead entries in a row, it pays to look for a way round them, and to tell others. */
enum { SKIPS_BEFORE_SHORTCUT = 4, SKIPS_BEFORE_REPORT = 24 };

/* A key of so many more 0xff bytes than another starts with stands for the end of all keys. */
enum { END_OF_KEYS_BYTES = 8 };

struct tamis_iter {
    iterator_context context;
    store_view *view;
    uint64_t sequence;
    bool has_range_deletes, has_ranges; /* the second counts `recalled` too */
    range_set recalled;   /* dead ranges that some sources may have skipped since the last seek */
    uint64_t last_change; /* all that it has stepped over since then was dead by this sequence */
    merging_cursor merge;
    tamis_buf lower, upper; /* `upper.data` is NULL if there is no such bound */

    tamis_status status;
    tamis_slice key, value;
    tamis_buf key_copy, value_copy, target;
    saved_error failure;
};

/* One search for a live key. */
typedef struct {
    bool is_decided; /* the merge's key has been shown, or found dead */
    bool is_shown;   /* so no dead range may start with it */
    bool is_live;    /* going backwards, iter->key_copy is live, by its versions so far */
    bool has_start;  /* iter->target is where the dead stretch began */
    uint64_t skipped, covered, recalled_at;
} search;

static bool is_past_upper(const tamis_iter *iter, tamis_slice key) {
    return iter->upper.data && slice_compare(key, buf_slice(&iter->upper)) >= 0;
}

/* A range that hides `entry` lies after this sequence. An entry that is too new to be seen is
 * hidden only by one at the reader's own. */
static uint64_t hidden_after(const tamis_iter *iter, const kv_entry *entry) {
    return min_u64(entry->sequence, iter->sequence) - 1;
}

static const kv_entry *covering(const tamis_iter *iter, const kv_entry *entry) {
    if (!iter->has_ranges)
        return NULL;
    uint64_t after = hidden_after(iter, entry);
    const kv_entry *range =
        range_tree_newest_covering(iter->recalled.root, entry->key, after, iter->sequence);
    return range || !iter->has_range_deletes
               ? range
               : view_covering(iter->view, entry->key, after, iter->sequence);
}

/* Where a search stopped finding dead keys: at *key, or with NULL at the iterator's bound. */
static tamis_status find_far_side(const tamis_iter *iter, const tamis_slice *key, tamis_buf *side) {
    bool backwards = iter->merge.backwards;
    if (key) {
        TRY(buf_assign(side, *key));
        return buf_append(side, "", backwards);
    }
    if (backwards || iter->upper.data)
        return buf_assign(side, buf_slice(backwards ? &iter->lower : &iter->upper));
    tamis_slice start = buf_slice(&iter->target);
    size_t size = 0;
    while (size < start.size && slice_bytes(start)[size] == UINT8_MAX)
        size++;
    TRY(buf_reserve(side, size + END_OF_KEYS_BYTES));
    side->size = size + END_OF_KEYS_BYTES;
    memset(side->data, UINT8_MAX, side->size);
    return TAMIS_OK;
}

static void report(const tamis_iter *iter, const tamis_slice *key, bool is_whole) {
    tamis_buf side = {0};
    if (find_far_side(iter, key, &side) == TAMIS_OK) {
        tamis_slice ends[] = {buf_slice(&iter->target), buf_slice(&side)};
        bool backwards = iter->merge.backwards;
        dead_ranges_report(iter->context.dead_ranges, ends[backwards], ends[!backwards],
                           (dead_span){iter->sequence, iter->last_change}, is_whole);
    }
    tamis_buf_free(&side);
}

/* Asks what other iterators have found here. It does so ever less often, so that a long first walk
 * pays little for it. */
static tamis_status recall(tamis_iter *iter, search *walk, const kv_entry **range) {
    const kv_entry *entry = merging_entry(&iter->merge);
    if (!walk->has_start) {
        TRY(buf_assign(&iter->target, entry->key));
        TRY(buf_append(&iter->target, "", iter->merge.backwards));
        walk->has_start = true;
    }
    walk->recalled_at = walk->skipped;
    /* The stretch so far may have been dead for older snapshots than the whole of it is. */
    if (walk->skipped >= SKIPS_BEFORE_REPORT)
        report(iter, &entry->key, false);
    uint64_t after = *range ? (*range)->sequence : hidden_after(iter, entry);
    TRY(dead_ranges_recall(iter->context.dead_ranges, entry->key, after, iter->sequence,
                           &iter->recalled));
    iter->has_ranges |= iter->recalled.root != NULL;
    *range = covering(iter, entry);
    return TAMIS_OK;
}

/* Steps over one dead entry, or over all that `range` hides once that looks like many. */
static tamis_status skip(tamis_iter *iter, search *walk, const kv_entry *range) {
    walk->skipped++;
    bool recalls =
        !walk->is_shown && walk->skipped >= max_u64(SKIPS_BEFORE_SHORTCUT, 2 * walk->recalled_at);
    if (recalls)
        TRY(recall(iter, walk, &range));
    uint64_t death = range ? dead_since(range) : merging_entry(&iter->merge)->sequence;
    if (death <= iter->sequence)
        iter->last_change = max_u64(iter->last_change, death);
    if (!range || (++walk->covered % SKIPS_BEFORE_SHORTCUT != 0 && !recalls))
        return merging_advance(&iter->merge);
    walk->is_live = false;
    return merging_skip(&iter->merge, range,
                        range->sequence == iter->sequence ? UINT64_MAX : range->sequence);
}

static tamis_status show(tamis_iter *iter, const kv_entry *entry) {
    iter->key = entry->key;
    iter->value = entry->value;
    return TAMIS_OK;
}

static tamis_status find_forwards(tamis_iter *iter, search *walk, tamis_status status) {
    while (status == TAMIS_OK) {
        const kv_entry *entry = merging_entry(&iter->merge), *range = NULL;
        if (is_past_upper(iter, entry->key))
            return TAMIS_NOT_FOUND;
        if (!walk->is_decided) {
            range = covering(iter, entry);
            walk->is_decided = entry->sequence <= iter->sequence;
            if (walk->is_decided && entry->kind == ENTRY_PUT && !range)
                return show(iter, entry);
        }
        status = skip(iter, walk, range);
        walk->is_decided &= iter->merge.repeats_key;
        walk->is_shown &= iter->merge.repeats_key;
    }
    return status;
}

static tamis_status find_backwards(tamis_iter *iter, search *walk, tamis_status status) {
    while (status == TAMIS_OK) {
        const kv_entry *entry = merging_entry(&iter->merge), *range = NULL;
        if (slice_compare(entry->key, buf_slice(&iter->lower)) < 0 ||
            (walk->is_live && !slice_equal(entry->key, buf_slice(&iter->key_copy))))
            break;
        range = covering(iter, entry);
        if (entry->sequence <= iter->sequence) {
            walk->is_live = entry->kind == ENTRY_PUT && !range;
            if (walk->is_live) {
                TRY(buf_assign(&iter->key_copy, entry->key));
                TRY(buf_assign(&iter->value_copy, entry->value));
            }
        }
        status = skip(iter, walk, range);
    }
    if (status != TAMIS_OK && status != TAMIS_NOT_FOUND)
        return status;
    walk->skipped -= walk->is_live;
    iter->key = buf_slice(&iter->key_copy);
    iter->value = buf_slice(&iter->value_copy);
    return walk->is_live ? TAMIS_OK : TAMIS_NOT_FOUND;
}

static tamis_status end_move(tamis_iter *iter, const search *walk, tamis_status status) {
    iter->status = status;
    if (status != TAMIS_OK && status != TAMIS_NOT_FOUND)
        error_save(&iter->failure, status);
    else if (walk->skipped >= SKIPS_BEFORE_REPORT && walk->has_start)
        report(iter, status == TAMIS_OK ? &iter->key : NULL, true);
    if (walk->skipped > 0) {
        reader_slot *reader = epoch_enter(iter->context.epochs);
        counters_add(&reader->counters, STORE_COUNTERS, ENTRIES_SKIPPED, walk->skipped);
        epoch_leave(reader);
    }
    return status;
}

static tamis_status go_forwards(tamis_iter *iter, search walk, tamis_status status) {
    return end_move(iter, &walk, find_forwards(iter, &walk, status));
}

static tamis_status go_backwards(tamis_iter *iter, tamis_status status) {
    search walk = {0};
    return end_move(iter, &walk, find_backwards(iter, &walk, status));
}

/* The target is copied, since the caller may have taken it from this iterator. */
static tamis_status take_target(tamis_iter *iter, tamis_slice key) {
    TRY(slice_check(key, TAMIS_MAX_KEY_SIZE + 1, "key"));
    return buf_assign(&iter->target, key);
}

/* A seek puts every source back in step. */
static merging_cursor *restart(tamis_iter *iter) {
    range_set_clear(&iter->recalled);
    iter->last_change = 0;
    iter->has_ranges = iter->has_range_deletes;
    return &iter->merge;
}

static tamis_status go_before_target(tamis_iter *iter, tamis_status taken) {
    tamis_slice target = buf_slice(&iter->target);
    return go_backwards(iter,
                        taken == TAMIS_OK ? merging_seek_before(restart(iter), &target) : taken);
}

static tamis_status check_iter(const tamis_iter *iter) {
    return iter ? owner_check(iter->context.owner) : fail(TAMIS_INVALID, "the iterator is NULL");
}

tamis_status tamis_iter_seek(tamis_iter *iter, tamis_slice key) {
    TRY(check_iter(iter));
    tamis_status status = take_target(iter, key);
    if (status == TAMIS_OK && slice_compare(buf_slice(&iter->target), buf_slice(&iter->lower)) < 0)
        status = take_target(iter, buf_slice(&iter->lower));
    if (status == TAMIS_OK)
        status = merging_seek(restart(iter), buf_slice(&iter->target));
    return go_forwards(iter, (search){0}, status);
}

tamis_status tamis_iter_first(tamis_iter *iter) {
    return tamis_iter_seek(iter, slice_of(NULL, 0));
}

tamis_status tamis_iter_last(tamis_iter *iter) {
    TRY(check_iter(iter));
    tamis_slice upper = buf_slice(&iter->upper);
    return go_backwards(iter, merging_seek_before(restart(iter), upper.data ? &upper : NULL));
}

tamis_status tamis_iter_seek_back(tamis_iter *iter, tamis_slice key) {
    TRY(check_iter(iter));
    tamis_status status = take_target(iter, key);
    if (status == TAMIS_OK && is_past_upper(iter, buf_slice(&iter->target)))
        return tamis_iter_last(iter);
    if (status == TAMIS_OK)
        status = buf_append(&iter->target, "", 1); /* the very next key */
    return go_before_target(iter, status);
}

static tamis_status repeat_result(const tamis_iter *iter) {
    return iter->status == TAMIS_NOT_FOUND ? TAMIS_NOT_FOUND : error_restore(&iter->failure);
}

tamis_status tamis_iter_next(tamis_iter *iter) {
    TRY(check_iter(iter));
    if (iter->status != TAMIS_OK)
        return repeat_result(iter);
    merging_cursor *merge = &iter->merge;
    if (merge->backwards)
        return go_forwards(iter, (search){.is_decided = true, .is_shown = true},
                           merging_seek(restart(iter), iter->key));

    tamis_status status = merging_advance(merge);
    const kv_entry *entry = merging_entry(merge);
    bool is_plain = status == TAMIS_OK && !merge->repeats_key && entry->kind == ENTRY_PUT &&
                    entry->sequence <= iter->sequence && !iter->has_ranges &&
                    !is_past_upper(iter, entry->key);
    return is_plain ? show(iter, entry)
                    : go_forwards(iter,
                                  (search){.is_decided = merge->repeats_key,
                                           .is_shown = merge->repeats_key},
                                  status);
}

tamis_status tamis_iter_prev(tamis_iter *iter) {
    TRY(check_iter(iter));
    if (iter->status != TAMIS_OK)
        return repeat_result(iter);
    if (iter->merge.backwards)
        return go_backwards(iter, merging_standing(&iter->merge));
    return go_before_target(iter, take_target(iter, iter->key));
}

tamis_slice tamis_iter_key(const tamis_iter *iter) {
    return iter && iter->status == TAMIS_OK ? iter->key : slice_of("", 0);
}

tamis_slice tamis_iter_value(const tamis_iter *iter) {
    return iter && iter->status == TAMIS_OK ? iter->value : slice_of("", 0);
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
    TRY(slice_check(options->lower, TAMIS_MAX_KEY_SIZE + 1, "lower bound"));
    TRY(slice_check(options->upper, TAMIS_MAX_KEY_SIZE + 1, "upper bound"));
    TRY(slice_check(options->prefix, TAMIS_MAX_KEY_SIZE, "prefix"));
    if (options->lower.data)
        TRY(buf_assign(&iter->lower, options->lower));
    if (options->upper.data)
        TRY(buf_assign(&iter->upper, options->upper));
    return narrow_to_prefix(iter, options->prefix);
}

/* Only the first file of a span can lack the prefix while a later one has it. */
static file_span skip_files_without(tamis_iter *iter, file_span span, tamis_slice prefix) {
    reader_slot *reader = epoch_enter(iter->context.epochs);
    while (span.count > 0 &&
           !filter_set_may_have_prefix(span.files[0]->filters, &span.files[0]->table, prefix)) {
        counters_add(&reader->counters, STORE_COUNTERS, PREFIX_SKIPS, 1);
        span = (file_span){span.files + 1, span.count - 1};
    }
    epoch_leave(reader);
    return span;
}

static tamis_status add_sources(tamis_iter *iter, tamis_slice prefix) {
    const store_view *view = iter->view;
    key_range range = {buf_slice(&iter->lower), buf_slice(&iter->upper), !iter->upper.data};
    TRY(merging_add_memtable(&iter->merge, view->active, iter->sequence, SHOW_NEWEST_OR_ANY));
    TRY(merging_add_memtable(&iter->merge, view->frozen, iter->sequence, SHOW_NEWEST_OR_ANY));
    for (size_t i = 0; i < view->version->run_count; i++) {
        file_span span = span_within(view->version->runs[i].span, range);
        if (prefix.size > 0)
            span = skip_files_without(iter, span, prefix);
        TRY(merging_add_run(&iter->merge, span, (run_reading){.sequence = iter->sequence}));
    }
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
    made->sequence = moment.sequence;
    made->has_ranges = made->has_range_deletes = view_has_range_deletes(made->view);
    made->status = TAMIS_NOT_FOUND;
    context.owner->handles++;

    tamis_status status = set_bounds(made, options);
    if (status == TAMIS_OK && made->sequence > 0)
        status = add_sources(made, options->prefix);
    if (status == TAMIS_OK)
        *iter = made;
    else
        tamis_iter_free(made);
    return status;
}

void tamis_iter_free(tamis_iter *iter) {
    if (!iter || owner_is_inherited(iter->context.owner))
        return;
    merging_free(&iter->merge);
    range_set_clear(&iter->recalled);
    view_release(iter->view);
    tamis_buf_free(&iter->lower);
    tamis_buf_free(&iter->upper);
    tamis_buf_free(&iter->key_copy);
    tamis_buf_free(&iter->value_copy);
    tamis_buf_free(&iter->target);
    iter->context.owner->handles--;
    mem_free(iter);
}
