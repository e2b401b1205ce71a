/* The public call that estimates the live keys in a range.
 *
 * The memtables are counted. For the runs it picks stored bytes at random, one from each equal
 * stretch. Each stands for the entries of its block over the block's size, if a random one of those
 * entries is what a read of its key would get.
 */
#include <math.h>

#include "engine/db/store.h"
#include "engine/read/lookup.h"
#include "engine/read/merging_cursor.h"
#include "engine/version/key_probe.h"

/* A count that an iterator can finish in so few steps is exact. */
enum { SAMPLES = 1024, EXACT_ENTRIES_MAX = 20000 };

/* The bytes of one file whose blocks may hold keys of the range. */
typedef struct {
    size_t run;
    const run_file *file;
    uint64_t begin, end;
} stretch;

typedef struct {
    tamis_db *db;
    read_moment moment;
    key_range range; /* without its last key */
    ARRAY_OF(stretch) stretches;
    uint64_t bytes, random;
    double stored_entries; /* in those stretches, roughly */
    key_probe probe;
    block_cursor cursor;
    tamis_buf key;
} counting;

static bool is_inside(const counting *work, tamis_slice key) {
    return slice_compare(key, work->range.first) >= 0 &&
           (work->range.endless || slice_compare(key, work->range.last) < 0);
}

static tamis_status add_stretch(counting *work, size_t run, const run_file *member) {
    const sstable *table = &member->table;
    block_index *index = table_acquire_index(table);
    index_page page = {0};
    block_place first, last = {.offset = table->footer.filters_offset};
    tamis_status status = block_index_find(index, work->range.first, SEQUENCE_MAX, &page, &first);
    if (status == TAMIS_OK && range_ends_before(work->range, table->properties.largest_key))
        status = block_index_find(index, work->range.last, SEQUENCE_MAX, &page, &last);
    index_page_free(&page);
    block_index_release(index);
    TRY(status);
    stretch own = {
        .run = run, .file = member, .begin = first.offset, .end = last.offset + last.size};
    work->bytes += own.end - own.begin;
    work->stored_entries += (double)table->properties.entries * (double)(own.end - own.begin) /
                            (double)table->footer.filters_offset;
    return array_push(&work->stretches, own);
}

/* Whether a read of the key gets the entry of this sequence. */
static tamis_status is_current(counting *work, uint64_t sequence, bool *is) {
    lookup_scope scope = {.reader = epoch_enter(&work->db->store->epochs),
                          .view = work->moment.view,
                          .at = work->moment.at};
    key_lookup lookup;
    lookup_run(&scope, &lookup, buf_slice(&work->key), &scope.reader->holder);
    block_hold_release(&scope.reader->holder);
    epoch_leave(scope.reader);
    *is = lookup.result == TAMIS_OK && lookup.sequence == sequence;
    return lookup.result == TAMIS_NOT_FOUND ? TAMIS_OK : lookup.result;
}

/* Gives the live keys that each byte of the block at `offset` stands for. */
static tamis_status sample(counting *work, const stretch *own, uint64_t offset, double *keys) {
    const block_holder *block;
    TRY(key_probe_block_at(&work->probe, own->run, own->file, offset, &block));
    work->cursor.view = block->view;
    uint64_t entries = 0, sequence = 0;
    tamis_status status = block_cursor_first(&work->cursor);
    for (; status == TAMIS_OK; status = block_cursor_next(&work->cursor)) {
        if (!is_inside(work, work->cursor.entry.key) ||
            scale_to(random_next(&work->random), ++entries) != 0)
            continue;
        TRY(buf_assign(&work->key, work->cursor.entry.key));
        sequence = work->cursor.entry.sequence;
    }
    bool is_live = false;
    TRY(status == TAMIS_NOT_FOUND ? TAMIS_OK : status);
    TRY(entries > 0 ? is_current(work, sequence, &is_live) : TAMIS_OK);
    *keys = is_live ? (double)entries / (double)block->place.size : 0;
    return TAMIS_OK;
}

static tamis_status estimate_runs(counting *work, double *keys, double *margin) {
    const stretch *own = work->stretches.items;
    double sum = 0, squares = 0, step = (double)work->bytes / SAMPLES;
    for (uint64_t i = 0, passed = 0; i < SAMPLES; i++) {
        uint64_t byte = scale_to(i << 54 | random_next(&work->random) >> 10, work->bytes);
        for (; byte >= passed + own->end - own->begin; own++)
            passed += own->end - own->begin;
        double found;
        TRY(sample(work, own, own->begin + byte - passed, &found));
        sum += found * step;
        squares += found * step * found * step;
    }
    *keys += sum;
    /* 2.6 standard deviations, and room for a rare kind of entry that no sample has met. */
    *margin =
        2.6 * sqrt(fmax(squares - sum * sum / SAMPLES, 0)) + 5 * work->stored_entries / SAMPLES;
    return TAMIS_OK;
}

/* Counts the live keys whose newest entry is in a memtable, or `with_runs` anywhere. */
static tamis_status count_exactly(const counting *work, bool with_runs, double *keys) {
    const tree_view *view = work->moment.view;
    store_moment at = work->moment.at;
    merging_cursor merge = {0};
    tamis_status status = merging_add_memtable(&merge, view->active, at.sequence, SHOW_NEWEST);
    if (status == TAMIS_OK)
        status = merging_add_memtable(&merge, view->frozen, at.sequence, SHOW_NEWEST);
    for (size_t run = 0; with_runs && status == TAMIS_OK && run < view->version->run_count; run++)
        status =
            merging_add_run(&merge, view->version->runs[run].span, run_reading_at(at.sequence, 1));
    if (status == TAMIS_OK)
        status = merging_seek(&merge, work->range.first);
    for (; status == TAMIS_OK && is_inside(work, merging_entry(&merge)->key);
         status = merging_advance(&merge)) {
        const kv_entry *entry = merging_entry(&merge);
        *keys += !merge.repeats_key && entry_is_live(entry, at) &&
                 !(view_has_range_deletes(view) &&
                   view_covering(view, entry->key, entry->sequence, at.sequence));
    }
    merging_free(&merge);
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status count(counting *work, double *keys, double *margin) {
    const tree_version *version = work->moment.view->version;
    for (size_t run = 0; run < version->run_count; run++) {
        file_span span = span_within(version->runs[run].span, work->range);
        for (size_t i = 0; i < span.count; i++)
            TRY(add_stretch(work, run, span.files[i]));
    }
    bool is_small = work->stored_entries <= EXACT_ENTRIES_MAX;
    TRY(count_exactly(work, is_small, keys));
    return is_small ? TAMIS_OK : estimate_runs(work, keys, margin);
}

tamis_status tamis_estimate_count(tamis_db *db, tamis_slice begin, tamis_slice end, uint64_t *keys,
                                  uint64_t *margin) {
    counting work = {.db = db};
    TRY(db_check(db));
    TRY(db_range(db, begin, end, &work.range));
    if (!keys)
        return fail(TAMIS_INVALID, "there is no place for the count");
    TRY(db_acquire_moment(db, NULL, &work.moment));
    work.random = work.moment.at.sequence;
    work.probe = (key_probe){
        .version = work.moment.view->version, .epochs = &db->store->epochs, .depth = PROBE_EXACT};
    double estimate = 0, doubt = 0;
    tamis_status status = count(&work, &estimate, &doubt);
    *keys = (uint64_t)round(estimate);
    if (margin)
        *margin = (uint64_t)ceil(doubt);
    key_probe_free(&work.probe);
    block_cursor_free(&work.cursor);
    tamis_buf_free(&work.key);
    array_free(&work.stretches);
    view_release(work.moment.view);
    return status;
}
