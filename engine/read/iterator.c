/* Going forwards, the merge stands on the entry that is shown. Going backwards, a key's versions
 * come oldest first, so the merge has already passed the key, and a copy is shown.
 */
#include "engine/read/iterator.h"

#include "engine/read/merging_cursor.h"

/* Dead entries in a row at which it pays to look for a way round them. */
enum { SKIPS_BEFORE_SHORTCUT = 16 };

struct tamis_iter {
    iterator_context context;
    store_view *view;
    uint64_t sequence;
    bool has_range_deletes;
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
    bool has_dead;   /* going forwards, iter->key_copy is the last key that was found dead */
    bool is_live;    /* going backwards, iter->key_copy is live, by its versions so far */
    bool has_start;  /* iter->target is where the dead stretch began */
    uint64_t skipped, covered;
} search;

static bool is_past_upper(const tamis_iter *iter, tamis_slice key) {
    return iter->upper.data && slice_compare(key, buf_slice(&iter->upper)) >= 0;
}

static const kv_entry *covering(const tamis_iter *iter, const kv_entry *entry) {
    if (!iter->has_range_deletes)
        return NULL;
    return view_covering(iter->view, entry->key, entry->sequence, iter->sequence);
}

/* Steps over one dead entry, or over all that `range` hides once that looks like many. */
static tamis_status step_over(tamis_iter *iter, search *walk, const kv_entry *range) {
    walk->skipped++;
    walk->covered += range != NULL;
    if (range && walk->covered % SKIPS_BEFORE_SHORTCUT == 0)
        return merging_skip_range(&iter->merge, range);
    return merging_advance(&iter->merge);
}

/* Leaves a known dead range in one seek. Its end is the first key that may be live. */
static tamis_status jump_to(tamis_iter *iter, const short_key *end) {
    if (!iter->merge.backwards)
        return merging_seek(&iter->merge, short_key_slice(end));
    uint8_t next[SHORT_KEY_MAX + 1];
    slice_copy(next, short_key_slice(end));
    next[end->size] = 0;
    return merging_seek_before(&iter->merge, &(tamis_slice){next, end->size + 1});
}

/* A hot key's older versions are not worth a seek, but a known dead range is. */
static tamis_status skip(tamis_iter *iter, search *walk, const kv_entry *range) {
    short_key end;
    if (walk->has_start && walk->skipped % SKIPS_BEFORE_SHORTCUT == SKIPS_BEFORE_SHORTCUT - 1 &&
        dead_ranges_find(iter->context.dead_ranges, iter->merge.backwards,
                         merging_entry(&iter->merge)->key, iter->sequence, &end)) {
        walk->skipped++;
        walk->is_live = false;
        return jump_to(iter, &end);
    }
    return step_over(iter, walk, range);
}

static tamis_status note_start(tamis_iter *iter, search *walk, tamis_slice key) {
    if (!walk->has_start)
        TRY(buf_assign(&iter->target, key));
    walk->has_start = walk->has_dead = true;
    return TAMIS_OK;
}

static tamis_status note_dead(tamis_iter *iter, search *walk, tamis_slice key) {
    TRY(note_start(iter, walk, key));
    walk->is_decided = true;
    return buf_assign(&iter->key_copy, key);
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
        if (entry->sequence <= iter->sequence && !walk->is_decided) {
            range = covering(iter, entry);
            if (entry->kind == ENTRY_PUT && !range)
                return show(iter, entry);
            TRY(note_dead(iter, walk, entry->key));
        }
        status = skip(iter, walk, range);
        walk->is_decided &= iter->merge.repeats_key;
    }
    return status;
}

static tamis_status find_backwards(tamis_iter *iter, search *walk, tamis_status status) {
    while (status == TAMIS_OK) {
        const kv_entry *entry = merging_entry(&iter->merge), *range = NULL;
        if (slice_compare(entry->key, buf_slice(&iter->lower)) < 0 ||
            (walk->is_live && !slice_equal(entry->key, buf_slice(&iter->key_copy))))
            break;
        if (entry->sequence <= iter->sequence) {
            range = covering(iter, entry);
            walk->is_live = entry->kind == ENTRY_PUT && !range;
            if (walk->is_live) {
                TRY(buf_assign(&iter->key_copy, entry->key));
                TRY(buf_assign(&iter->value_copy, entry->value));
            } else {
                TRY(note_start(iter, walk, entry->key));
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
    if (status != TAMIS_OK && status != TAMIS_NOT_FOUND) {
        error_save(&iter->failure, status);
    } else if (walk->skipped >= SKIPS_BEFORE_SHORTCUT && walk->has_dead) {
        bool backwards = iter->merge.backwards;
        tamis_slice reached = buf_slice(backwards ? &iter->lower : &iter->key_copy);
        dead_ranges_report(iter->context.dead_ranges, backwards, buf_slice(&iter->target),
                           status == TAMIS_OK ? iter->key : reached, iter->sequence);
    }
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

static tamis_status go_before_target(tamis_iter *iter, tamis_status taken) {
    tamis_slice target = buf_slice(&iter->target);
    return go_backwards(iter,
                        taken == TAMIS_OK ? merging_seek_before(&iter->merge, &target) : taken);
}

static tamis_status check_iter(const tamis_iter *iter) {
    return iter ? owner_check(iter->context.owner) : fail(TAMIS_INVALID, "the iterator is NULL");
}

tamis_status tamis_iter_seek(tamis_iter *iter, tamis_slice key) {
    TRY(check_iter(iter));
    tamis_status status = take_target(iter, key);
    if (status == TAMIS_OK && slice_compare(buf_slice(&iter->target), buf_slice(&iter->lower)) < 0)
        status = take_target(iter, buf_slice(&iter->lower));
    if (status == TAMIS_OK) {
        short_key end;
        tamis_slice start = buf_slice(&iter->target);
        if (dead_ranges_find(iter->context.dead_ranges, false, start, iter->sequence, &end))
            start = short_key_slice(&end);
        status = merging_seek(&iter->merge, start);
    }
    return go_forwards(iter, (search){.has_start = true}, status);
}

tamis_status tamis_iter_first(tamis_iter *iter) {
    return tamis_iter_seek(iter, slice_of(NULL, 0));
}

tamis_status tamis_iter_last(tamis_iter *iter) {
    TRY(check_iter(iter));
    tamis_slice upper = buf_slice(&iter->upper);
    return go_backwards(iter, merging_seek_before(&iter->merge, upper.data ? &upper : NULL));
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
        return go_forwards(iter, (search){.is_decided = true}, merging_seek(merge, iter->key));

    tamis_status status = merging_advance(merge);
    const kv_entry *entry = merging_entry(merge);
    bool is_plain = status == TAMIS_OK && !merge->repeats_key && entry->kind == ENTRY_PUT &&
                    entry->sequence <= iter->sequence && !iter->has_range_deletes &&
                    !is_past_upper(iter, entry->key);
    return is_plain ? show(iter, entry)
                    : go_forwards(iter, (search){.is_decided = merge->repeats_key}, status);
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
    TRY(merging_add_memtable(&iter->merge, view->active, iter->sequence, false));
    TRY(merging_add_memtable(&iter->merge, view->frozen, iter->sequence, false));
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
    made->has_range_deletes = view_has_range_deletes(made->view);
    made->status = TAMIS_NOT_FOUND;
    context.owner->handles++;

    tamis_status status = set_bounds(made, options);
    if (status == TAMIS_OK)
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
    view_release(iter->view);
    tamis_buf_free(&iter->lower);
    tamis_buf_free(&iter->upper);
    tamis_buf_free(&iter->key_copy);
    tamis_buf_free(&iter->value_copy);
    tamis_buf_free(&iter->target);
    iter->context.owner->handles--;
    mem_free(iter);
}
