#include "engine/compaction/garbage.h"

#include <stdlib.h>

#include "base/hash.h"
#include "engine/compaction/compaction_iterator.h"
#include "engine/version/key_probe.h"

/* With so many samples, a tree that is a third dead seems less than a fifth dead about once in a
 * million estimates. */
enum { STORE_SAMPLES = 256, FILE_SAMPLES = 96, SUSPECTS_MAX = 4, HARMLESS_DIVISOR = 32 };

/* The values of a larger block are taken to compress alike. Most such blocks have only one. */
enum { GAUGED_BYTES_MAX = 256 << 10 };

typedef enum {
    ENTRY_LIVE,
    ENTRY_PINNED, /* by a snapshot */
    ENTRY_DEAD_AFTER_FLUSH,
    ENTRY_DEAD,
    ENTRY_HIDING, /* a delete that goes once what it hides has gone */
    ENTRY_STATES
} entry_state;

typedef struct {
    size_t run;
    const run_file *source;
} suspect;

typedef struct {
    const tree_view *view;
    stripe_list stripes;
    ARRAY_OF(uint64_t) expiries; /* of the live samples */
    key_probe samples, others;
    block_cursor cursor;
    tamis_buf plain_values;
    section_gauge gauge;
    bool is_in_values;    /* the sampled byte */
    bool may_repeat_keys; /* in the file that it is in */
    uint64_t random;
    double weights[ENTRY_STATES], total_weight;
    suspect suspects[SUSPECTS_MAX]; /* files of dead samples, drawn evenly */
    size_t dead_samples;
} sampler;

static double draw_fraction(sampler *work) {
    return (double)(random_next(&work->random) >> 11) * 0x1p-53;
}

static bool memtable_hides(const memtable *table, const kv_entry *entry, uint64_t up_to) {
    return memtable_newest_change(table, entry->key, hash_key(entry->key), up_to, &(kv_entry){0});
}

/* Whether a reader at `up_to` gets something newer than the entry. */
static tamis_status find_newer(sampler *work, size_t own_run, const kv_entry *entry, uint64_t up_to,
                               entry_state *state) {
    const tree_view *view = work->view;
    bool is_dead =
        version_range_over(view->version, (key_range){.first = entry->key, .last = entry->key},
                           entry->sequence, up_to);
    for (size_t run = 0; !is_dead && run < own_run + work->may_repeat_keys; run++) {
        block_match match;
        TRY(key_probe_find(&work->others, run, entry->key, up_to, &match));
        is_dead = match.is_visible && match.sequence > entry->sequence;
    }
    bool is_in_memtables =
        memtable_hides(view->active, entry, up_to) || memtable_hides(view->frozen, entry, up_to);
    *state = is_dead ? ENTRY_DEAD : is_in_memtables ? ENTRY_DEAD_AFTER_FLUSH : ENTRY_LIVE;
    return TAMIS_OK;
}

static tamis_status find_state(sampler *work, size_t run, const kv_entry *entry,
                               entry_state *state) {
    const store_moment *stripe = stripe_of(&work->stripes, entry->sequence);
    const store_moment *present = &work->stripes.items[work->stripes.count - 1];
    *state = ENTRY_DEAD; /* an expired entry loses its value even if it is kept */
    if (work->is_in_values && has_expired_at(*stripe, entry->sequence, entry->expiry))
        return TAMIS_OK;
    TRY(find_newer(work, run, entry, stripe->sequence, state));
    if (retention_of(entry, &work->stripes, stripe, *state == ENTRY_DEAD) == KEEP_IF_IT_HIDES) {
        bool hides;
        TRY(key_probe_any(&work->others, run + 1, entry->key, &hides));
        *state = hides ? ENTRY_HIDING : ENTRY_DEAD;
    }
    if (*state != ENTRY_LIVE)
        return TAMIS_OK;
    entry_state at_present = ENTRY_LIVE;
    if (stripe != present)
        TRY(find_newer(work, run, entry, SEQUENCE_MAX, &at_present));
    if (at_present != ENTRY_LIVE || !entry_is_live(entry, *present))
        *state = ENTRY_PINNED;
    return *state == ENTRY_LIVE && entry->expiry ? array_push(&work->expiries, entry->expiry)
                                                 : TAMIS_OK;
}

/* Finds the entry at a random byte of values that are compressed, each by its own amount. */
static tamis_status draw_by_stored_size(sampler *work, const block_section *values,
                                        size_t *offset) {
    block_cursor *cursor = &work->cursor;
    const uint8_t *plain;
    TRY(section_view(values, values->size, &work->plain_values, &plain));
    section_gauge_restart(&work->gauge);
    size_t total = 0;
    tamis_status status = block_cursor_first(cursor);
    for (; status == TAMIS_OK; status = block_cursor_next(cursor)) {
        size_t size = cursor->entry.value.size, start = cursor->next_value_offset - size, stored;
        TRY(section_gauge_next(&work->gauge, slice_of(plain + start, size), &stored));
        total += stored;
        if (draw_fraction(work) * (double)total < (double)stored)
            *offset = start;
    }
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

/* Stands on the entry at a random stored byte of the block. Keys are taken to compress alike. */
static tamis_status draw_entry(sampler *work, const block_holder *block) {
    block_cursor *cursor = &work->cursor;
    cursor->view = block->view;
    cursor->view.values.data = NULL;
    bool is_in_values = work->is_in_values =
        draw_fraction(work) * (double)block->place.size < (double)block->values.stored.size;
    size_t size = is_in_values ? cursor->view.values.size : cursor->view.entries.size;
    size_t wanted = (size_t)(draw_fraction(work) * (double)size);
    if (is_in_values && block->values.codec != CODEC_NONE && block->values.stored.data &&
        size <= GAUGED_BYTES_MAX)
        TRY(draw_by_stored_size(work, &block->values, &wanted));
    tamis_status status = block_cursor_first(cursor);
    while (status == TAMIS_OK &&
           (is_in_values ? cursor->next_value_offset : cursor->next_offset) <= wanted)
        status = block_cursor_next(cursor);
    return status;
}

/* A block of many small entries stands for more of the filters than one of a few large ones. */
static double weight_of(const sstable *table, const block_holder *block) {
    const table_footer *footer = &table->footer;
    double filter_bytes =
        (double)(footer->index_offset - footer->filters_offset) / (double)table->properties.entries;
    double entries = ((double)block->view.restart_count + 0.5) * RESTART_INTERVAL;
    return (1 + filter_bytes * entries / (double)block->place.size) *
           (double)footer->filters_offset / (double)table->file_size;
}

/* `place` is how far through the file's blocks, from 0 to 1. */
static void take_sample(sampler *work, size_t run, const run_file *source, double place) {
    const sstable *table = &source->table;
    uint64_t offset = FILE_HEADER_SIZE +
                      (uint64_t)(place * (double)(table->footer.filters_offset - FILE_HEADER_SIZE));
    const block_holder *block;
    entry_state state = ENTRY_LIVE;
    double weight = 1;
    work->may_repeat_keys = table->properties.entries > table->properties.keys;
    if (key_probe_block_at(&work->samples, run, source, offset, &block) == TAMIS_OK &&
        draw_entry(work, block) == TAMIS_OK) {
        weight = weight_of(table, block);
        if (find_state(work, run, &work->cursor.entry, &state) != TAMIS_OK)
            state = ENTRY_LIVE;
    }
    work->weights[state] += weight;
    work->total_weight += weight;
    if (state != ENTRY_DEAD)
        return;
    size_t slot = work->dead_samples < SUSPECTS_MAX
                      ? work->dead_samples
                      : scale_to(random_next(&work->random), work->dead_samples + 1);
    if (slot < SUSPECTS_MAX)
        work->suspects[slot] = (suspect){run, source};
    work->dead_samples++;
}

static double share_of(const sampler *work, entry_state state) {
    return work->weights[state] / work->total_weight;
}

/* Samples are taken one from each equal stretch, and in order, so that no block is read twice. */
static void sample_file(sampler *work, suspect chosen, size_t count) {
    memset(work->weights, 0, sizeof work->weights);
    work->total_weight = 0;
    for (size_t i = 0; i < count; i++)
        take_sample(work, chosen.run, chosen.source,
                    ((double)i + draw_fraction(work)) / (double)count);
}

static void sample_store(sampler *work) {
    const tree_version *version = work->view->version;
    size_t run = 0, index = 0;
    double passed = 0;
    for (size_t i = 0; i < STORE_SAMPLES; i++) {
        double byte = ((double)i + draw_fraction(work)) / STORE_SAMPLES * (double)version->bytes;
        while (index + 1 < version->file_count &&
               byte >= passed + (double)version->files[index]->table.file_size) {
            passed += (double)version->files[index++]->table.file_size;
            run += &version->files[index] ==
                   version->runs[run].span.files + version->runs[run].span.count;
        }
        take_sample(work, run, version->files[index],
                    (byte - passed) / (double)version->files[index]->table.file_size);
    }
}

/* The same state gives the same samples. The view has files. */
static bool begin_sampling(sampler *work, const tree_view *view, snapshot_list *snapshots) {
    const tree_version *version = view->version;
    key_probe probe = {
        .version = version, .epochs = version->files[0]->tables->epochs, .depth = PROBE_ESTIMATE};
    *work =
        (sampler){.view = view,
                  .samples = probe,
                  .others = probe,
                  .random = mix64(max_u64(view->active->newest_change, version->last_sequence)) +
                            version->bytes};
    return snapshots_list(snapshots, &work->stripes) == TAMIS_OK;
}

static void end_sampling(sampler *work) {
    key_probe_free(&work->samples);
    key_probe_free(&work->others);
    block_cursor_free(&work->cursor);
    tamis_buf_free(&work->plain_values);
    section_gauge_free(&work->gauge);
    array_free(&work->stripes);
    array_free(&work->expiries);
}

/* When a small share of the samples, or all of some file, will have expired. */
static uint64_t next_expiry(sampler *work) {
    const tree_version *version = work->view->version;
    uint64_t now = work->stripes.items[work->stripes.count - 1].time, next = UINT64_MAX;
    size_t count = work->expiries.count;
    if (count > 0) {
        qsort(work->expiries.items, count, sizeof(uint64_t), ascending_u64);
        next = work->expiries.items[min_u64(count, STORE_SAMPLES / HARMLESS_DIVISOR) - 1];
    }
    for (size_t i = 0; i < version->file_count; i++)
        if (version->files[i]->table.properties.latest_expiry > now)
            next = min_u64(next, version->files[i]->table.properties.latest_expiry);
    return next == UINT64_MAX ? 0 : next;
}

static garbage_estimate make_estimate(sampler *work) {
    sample_store(work);
    garbage_estimate estimate = {.dead = share_of(work, ENTRY_DEAD) + share_of(work, ENTRY_HIDING),
                                 .dead_after_flush = share_of(work, ENTRY_DEAD_AFTER_FLUSH),
                                 .has_pinned = work->weights[ENTRY_PINNED] > 0,
                                 .outdated_at = next_expiry(work)};
    suspect suspects[SUSPECTS_MAX];
    memcpy(suspects, work->suspects, sizeof suspects);
    for (size_t i = 0; i < SUSPECTS_MAX && suspects[i].source; i++) {
        bool is_new = true;
        for (size_t earlier = 0; earlier < i; earlier++)
            is_new &= suspects[earlier].source != suspects[i].source;
        if (!is_new)
            continue;
        sample_file(work, suspects[i], FILE_SAMPLES);
        if (share_of(work, ENTRY_DEAD) > estimate.dirtiest.dead_share) {
            estimate.dirtiest.dead_share = share_of(work, ENTRY_DEAD);
            estimate.dirtiest.file = run_file_number(suspects[i].source);
        }
    }
    return estimate;
}

garbage_estimate estimate_garbage(const tree_view *view, snapshot_list *snapshots) {
    garbage_estimate estimate = {0};
    if (view->version->file_count == 0)
        return estimate;
    sampler work;
    if (begin_sampling(&work, view, snapshots))
        estimate = make_estimate(&work);
    end_sampling(&work);
    return estimate;
}

double estimate_dead_share(const tree_view *view, snapshot_list *snapshots, size_t run,
                           const run_file *source, bool with_memtables) {
    sampler work;
    double share = 0;
    if (begin_sampling(&work, view, snapshots)) {
        sample_file(&work, (suspect){run, source}, STORE_SAMPLES);
        share = share_of(&work, ENTRY_DEAD) +
                (with_memtables ? share_of(&work, ENTRY_DEAD_AFTER_FLUSH) : 0);
    }
    end_sampling(&work);
    return share;
}

uint64_t garbage_harmless_writes(const tree_version *version) {
    return max_u64(version->bytes / HARMLESS_DIVISOR / max_u64(version->largest_block, 1), 1);
}
