#include "engine/read/multi_get.h"

#include "filters/filter.h"

enum { KEPT_BUFFER_MAX = 64 << 10, KEYS_AT_ONCE = 512 };

typedef struct {
    const run_file *file;
    block_place block;
    bool admit;
} wanted_block;

typedef struct {
    lookup_scope scope;
    lookup_receiver receive;
    void *context;
    saved_error *failure;
    file_pool *pool;
    const tamis_slice *keys; /* of the whole call */

    /* The keys that no memtable has and no filter has passed so far: their places and hashes. */
    size_t unseen[KEYS_AT_ONCE], unseen_count;
    uint64_t hashes[KEYS_AT_ONCE];

    key_lookup lookups[READS_AT_ONCE]; /* that wait for a block */
    size_t places[READS_AT_ONCE], count;
    wanted_block blocks[READS_AT_ONCE];
    read_request requests[READS_AT_ONCE];
    size_t block_count;
    size_t awaited[READS_AT_ONCE]; /* for each lookup that is not done, its place in `blocks` */
} lookup_group;

static void deliver(lookup_group *group, size_t index) {
    tamis_status status =
        group->receive(group->context, group->places[index], &group->scope, &group->lookups[index]);
    if (status != TAMIS_OK && status != TAMIS_NOT_FOUND)
        error_save(group->failure, status);
}

static size_t want_block(lookup_group *group, wanted_block wanted) {
    for (size_t i = group->block_count; i-- > 0;)
        if (group->blocks[i].block.number == wanted.block.number &&
            group->blocks[i].file == wanted.file)
            return i;
    group->blocks[group->block_count] = wanted;
    return group->block_count++;
}

/* Takes a lookup on until it is done or has to wait for a block. */
static void advance(lookup_group *group, size_t index) {
    key_lookup *lookup = &group->lookups[index];
    reader_slot *reader = group->scope.reader;
    while (lookup_find_block(&group->scope, lookup)) {
        const run_file *run = lookup->passed->target->file;
        read_counts counts = {0};
        if (!block_hold_cached(&reader->holder, &run->table, lookup->block, true, &counts)) {
            counters_add_reads(&reader->counters, run->counter_group, &counts);
            wanted_block wanted = {
                .file = run, .block = lookup->block, .admit = reader->holder.admit};
            group->awaited[index] = want_block(group, wanted);
            return;
        }
        lookup_examine(&group->scope, lookup, &reader->holder, TAMIS_OK, &counts);
    }
    deliver(group, index);
}

/* A block that is large, or whose file is not open, gets no request. Like one whose read failed, it
 * is then read on its own. */
static void read_blocks(lookup_group *group, const uint8_t **bytes) {
    reader_slot *reader = group->scope.reader;
    size_t places[READS_AT_ONCE], count = 0;
    for (size_t i = 0; i < group->block_count; i++) {
        const sstable *table = &group->blocks[i].file->table;
        block_place block = group->blocks[i].block;
        group->requests[count] = (read_request){
            .offset = block.offset, .size = block.size, .scratch = &reader->read_buffers[i]};

        if (!is_large_block(table, block.size) &&
            pooled_file_pin_if_open(table->source, &group->requests[count].source))
            places[count++] = i;
    }
    if (count > 0)
        group->pool->dir->fs->read_many(group->pool->dir->fs, group->requests, count);
    for (size_t i = 0; i < count; i++) {
        bytes[places[i]] = group->requests[i].bytes;
        pooled_file_unpin(group->blocks[places[i]].file->table.source);
    }
}

static void examine_block(lookup_group *group, size_t place, const uint8_t *bytes) {
    const wanted_block *wanted = &group->blocks[place];
    reader_slot *reader = group->scope.reader;
    block_hold_uncached(&reader->holder, &wanted->file->table, wanted->block);
    reader->holder.admit = wanted->admit;
    read_counts counts = {0};
    if (bytes)
        counts = (read_counts){.block_reads = 1, .bytes_read = wanted->block.size};
    tamis_status held = bytes ? block_hold_stored(&reader->holder, bytes)
                              : block_hold_from_file(&reader->holder, &counts);
    for (size_t i = 0; i < group->count; i++) {
        if (group->awaited[i] != place || group->lookups[i].is_done)
            continue;
        lookup_examine(&group->scope, &group->lookups[i], &reader->holder, held, &counts);
        if (group->lookups[i].is_done)
            deliver(group, i);
    }
    if (reader->read_buffers[place].capacity > KEPT_BUFFER_MAX)
        tamis_buf_free(&reader->read_buffers[place]);
}

static void finish_lookups(lookup_group *group) {
    while (group->block_count > 0) {
        const uint8_t *bytes[READS_AT_ONCE] = {0};
        size_t block_count = group->block_count;
        read_blocks(group, bytes);
        for (size_t place = 0; place < block_count; place++)
            examine_block(group, place, bytes[place]);
        group->block_count = 0;
        for (size_t i = 0; i < group->count; i++)
            if (!group->lookups[i].is_done)
                advance(group, i);
    }
    group->count = 0;
}

/* Readies the free lookup for one of the unseen keys. It stays free until group->count grows. */
static key_lookup *next_lookup(lookup_group *group, size_t unseen, size_t next_run) {
    key_lookup *lookup = &group->lookups[group->count];
    size_t place = group->places[group->count] = group->unseen[unseen];
    lookup_init(lookup, group->keys[place], group->hashes[unseen], next_run);
    return lookup;
}

/* Asks a run's filters for the unseen keys, and starts the lookups of those that pass. If ascending
 * keys begin and end in one partition, all are in it. Otherwise each loop fetches what the next
 * one reads. */
static void screen_run(lookup_group *group, size_t number, bool ascends) {
    const sorted_run *run = &group->scope.view->version->runs[number];
    size_t count = group->unseen_count, kept = 0;
    bool passes[KEYS_AT_ONCE];
    run_probe probes[KEYS_AT_ONCE];
    probes[0] = run_probe_for(run, group->keys[group->unseen[0]]);
    bool is_shared =
        ascends && probes[0].filter &&
        probes[0].target == run_find_target(run, group->keys[group->unseen[count - 1]]);
    if (is_shared) {
        probes[0].filter->reader->query_many(probes[0].filter, group->hashes, count, passes);
    } else {
        for (size_t i = 1; i < count; i++)
            probes[i] = run_probe_for(run, group->keys[group->unseen[i]]);
        for (size_t i = 0; i < count; i++)
            if (probes[i].filter)
                filter_prefetch(probes[i].filter, group->hashes[i]);
        for (size_t i = 0; i < count; i++)
            if ((passes[i] = !probes[i].filter || filter_query(probes[i].filter, group->hashes[i])))
                lookup_prefetch_index(run, group->keys[group->unseen[i]]);
    }
    for (size_t i = 0; i < count; i++) {
        const run_probe *probe = &probes[is_shared ? 0 : i];
        if (passes[i] && probe->target) {
            key_lookup *lookup = next_lookup(group, i, number + 1);
            lookup->probes[lookup->probes_left++] =
                (run_probe){.target = probe->target, .filters = probe->filters};
            advance(group, group->count);
            if (!lookup->is_done && ++group->count == READS_AT_ONCE)
                finish_lookups(group);
            continue;
        }
        if (probe->target)
            lookup_count_absent(&group->scope, probe->target);
        group->unseen[kept] = group->unseen[i];
        group->hashes[kept++] = group->hashes[i];
    }
    group->unseen_count = kept;
}

static void look_up_keys(lookup_group *group, size_t first, size_t end) {
    const tamis_slice *keys = group->keys;
    const tree_view *view = group->scope.view;
    bool ascends = true;
    for (size_t i = first; i < end; i++) {
        lookup_prefetch_memtables(view, group->hashes[i - first] = hash_key(keys[i]));
        ascends = ascends && (i == first || slice_compare(keys[i - 1], keys[i]) <= 0);
    }
    group->unseen_count = 0;
    for (size_t i = first; i < end; i++) {
        group->unseen[group->unseen_count] = i;
        group->hashes[group->unseen_count] = group->hashes[i - first];
        lookup_search_memtables(&group->scope, next_lookup(group, group->unseen_count, 0));
        if (group->lookups[0].is_done)
            deliver(group, 0);
        else
            group->unseen_count++;
    }
    for (size_t run = 0; run < view->version->run_count && group->unseen_count > 0; run++)
        screen_run(group, run, ascends);
    finish_lookups(group);
    for (size_t i = 0; i < group->unseen_count; i++) {
        next_lookup(group, i, view->version->run_count)->result = TAMIS_NOT_FOUND;
        deliver(group, 0);
    }
    block_hold_release(&group->scope.reader->holder);
}

/* The epoch is left now and then, so that a long call keeps no replaced filters alive. */
tamis_status multi_get(table_cache *tables, read_moment moment, const tamis_slice *keys,
                       size_t count, bool wants_values, lookup_receiver receive, void *context) {
    saved_error failure;
    failure.status = TAMIS_OK;
    lookup_group group;
    group.scope =
        (lookup_scope){.view = moment.view, .at = moment.at, .wants_values = wants_values};
    group.receive = receive;
    group.context = context;
    group.failure = &failure;
    group.pool = &tables->pool;
    group.keys = keys;
    group.count = group.block_count = 0;
    for (size_t first = 0; first < count; first += KEYS_AT_ONCE) {
        group.scope.reader = epoch_enter(tables->epochs);
        look_up_keys(&group, first, min_u64(count, first + KEYS_AT_ONCE));
        epoch_leave(group.scope.reader);
    }
    return error_restore(&failure);
}
