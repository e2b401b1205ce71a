/* Turns the merged entries of a view into the keys that a reader sees.
 *
 * Going forwards, the merge stands on the entry that is shown. Going backwards, a key's versions
 * come oldest first, so the merge has already passed the key, and a copy is shown.
 */
#include "engine/common/batch.h"
#include "engine/db/db.h"
#include "engine/read/merging_cursor.h"

/* Dead entries in a row at which it pays to look for a way round them. */
enum { SKIPS_BEFORE_SHORTCUT = 16 };

struct tamis_iter {
    tamis_db *db;
    store_view *view;
    uint64_t sequence;
    bool has_range_deletes;
    entry_merge merge;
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
        return merge_skip_range(&iter->merge, range);
    return merge_advance(&iter->merge);
}

/* Leaves a known gap in one seek. Its end is the first key that may be live. */
static tamis_status jump_to(tamis_iter *iter, const gap_key *end) {
    if (!iter->merge.backwards)
        return merge_seek(&iter->merge, gap_key_slice(end));
    uint8_t next[GAP_KEY_MAX + 1];
    slice_copy(next, gap_key_slice(end));
    next[end->size] = 0;
    return merge_seek_before(&iter->merge, &(tamis_slice){next, end->size + 1});
}

/* A hot key's older versions are not worth a seek, but a known gap is. */
static tamis_status skip(tamis_iter *iter, search *walk, const kv_entry *range) {
    gap_key end;
    if (walk->has_start && walk->skipped % SKIPS_BEFORE_SHORTCUT == SKIPS_BEFORE_SHORTCUT - 1 &&
        gaps_find(&iter->db->gaps, iter->merge.backwards, merge_entry(&iter->merge)->key,
                  iter->sequence, &end)) {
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
        const kv_entry *entry = merge_entry(&iter->merge), *range = NULL;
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
        const kv_entry *entry = merge_entry(&iter->merge), *range = NULL;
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
        gaps_report(&iter->db->gaps, backwards, buf_slice(&iter->target),
                    status == TAMIS_OK ? iter->key : reached, iter->sequence);
    }
    if (walk->skipped > 0) {
        read_lane *lane = lane_enter(&iter->db->lanes);
        lane_count(lane, STORE_TALLY, ENTRIES_SKIPPED, walk->skipped);
        lane_leave(lane);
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
    return go_backwards(iter, taken == TAMIS_OK ? merge_seek_before(&iter->merge, &target) : taken);
}

static tamis_status check_iter(const tamis_iter *iter) {
    return iter ? db_check(iter->db) : fail(TAMIS_INVALID, "the iterator is NULL");
}

tamis_status tamis_iter_seek(tamis_iter *iter, tamis_slice key) {
    TRY(check_iter(iter));
    tamis_status status = take_target(iter, key);
    if (status == TAMIS_OK && slice_compare(buf_slice(&iter->target), buf_slice(&iter->lower)) < 0)
        status = take_target(iter, buf_slice(&iter->lower));
    if (status == TAMIS_OK) {
        gap_key end;
        tamis_slice start = buf_slice(&iter->target);
        if (gaps_find(&iter->db->gaps, false, start, iter->sequence, &end))
            start = gap_key_slice(&end);
        status = merge_seek(&iter->merge, start);
    }
    return go_forwards(iter, (search){.has_start = true}, status);
}

tamis_status tamis_iter_first(tamis_iter *iter) {
    return tamis_iter_seek(iter, slice_of(NULL, 0));
}

tamis_status tamis_iter_last(tamis_iter *iter) {
    TRY(check_iter(iter));
    tamis_slice upper = buf_slice(&iter->upper);
    return go_backwards(iter, merge_seek_before(&iter->merge, upper.data ? &upper : NULL));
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
    entry_merge *merge = &iter->merge;
    if (merge->backwards)
        return go_forwards(iter, (search){.is_decided = true}, merge_seek(merge, iter->key));

    tamis_status status = merge_advance(merge);
    const kv_entry *entry = merge_entry(merge);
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
        return go_backwards(iter, merge_standing(&iter->merge));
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
    read_lane *lane = lane_enter(&iter->db->lanes);
    while (span.count > 0 &&
           !filter_set_may_have_prefix(span.files[0]->filters, &span.files[0]->table, prefix)) {
        lane_count(lane, STORE_TALLY, PREFIX_SKIPS, 1);
        span = (file_span){span.files + 1, span.count - 1};
    }
    lane_leave(lane);
    return span;
}

static tamis_status add_sources(tamis_iter *iter, tamis_slice prefix) {
    const store_view *view = iter->view;
    key_range range = {buf_slice(&iter->lower), buf_slice(&iter->upper), !iter->upper.data};
    TRY(merge_add_memtable(&iter->merge, view->active, iter->sequence, false));
    TRY(merge_add_memtable(&iter->merge, view->frozen, iter->sequence, false));
    for (size_t i = 0; i < view->version->run_count; i++) {
        file_span span = span_within(view->version->runs[i].span, range);
        if (prefix.size > 0)
            span = skip_files_without(iter, span, prefix);
        TRY(merge_add_span(&iter->merge, span, false));
    }
    return TAMIS_OK;
}

tamis_status tamis_iter_new(tamis_db *db, const tamis_iter_options *options, tamis_iter **iter) {
    static const tamis_iter_options defaults = {.size = sizeof defaults};
    if (!iter)
        return fail(TAMIS_INVALID, "there is no place for the new iterator");
    *iter = NULL;
    options = options ? options : &defaults;
    TRY(struct_size_check(options->size, sizeof *options, "tamis_iter_options"));
    TRY(db_check_snapshot(db, options->snapshot));
    tamis_iter *made = mem_alloc(sizeof *made);
    if (!made)
        return fail_no_memory();
    memset(made, 0, offsetof(tamis_iter, failure));
    made->db = db;
    read_moment moment = views_acquire_moment(&db->views, options->snapshot);
    made->view = moment.view;
    made->sequence = moment.sequence;
    made->has_range_deletes = view_has_range_deletes(made->view);
    made->status = TAMIS_NOT_FOUND;
    db->handles++;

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
    if (!iter || db_is_inherited(iter->db))
        return;
    merge_free(&iter->merge);
    view_release(iter->view);
    tamis_buf_free(&iter->lower);
    tamis_buf_free(&iter->upper);
    tamis_buf_free(&iter->key_copy);
    tamis_buf_free(&iter->value_copy);
    tamis_buf_free(&iter->target);
    iter->db->handles--;
    mem_free(iter);
}
