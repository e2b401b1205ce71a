#include "engine/read/multi_get.h"

enum { KEPT_BUFFER_MAX = 64 << 10 };

/* While one key's filters are asked, those of this many later keys are being prefetched. */
enum { KEYS_AHEAD = 6 };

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
    size_t first, count;
    key_lookup lookups[READS_AT_ONCE];

    wanted_block blocks[READS_AT_ONCE];
    read_request requests[READS_AT_ONCE];
    size_t block_count;
    size_t awaited[READS_AT_ONCE]; /* for each lookup that is not done, its place in `blocks` */
} lookup_group;

static void deliver(lookup_group *group, size_t index) {
    tamis_status status =
        group->receive(group->context, group->first + index, &group->scope, &group->lookups[index]);
    if (status != TAMIS_OK && status != TAMIS_NOT_FOUND)
        error_save(group->failure, status);
}

static size_t want_block(lookup_group *group, wanted_block wanted) {
    size_t index = 0;
    while (index < group->block_count && (group->blocks[index].file != wanted.file ||
                                          group->blocks[index].block.number != wanted.block.number))
        index++;
    group->block_count += index == group->block_count;
    group->blocks[index] = wanted;
    return index;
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
static void read_blocks(lookup_group *group, file_pool *pool, const uint8_t **bytes) {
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
        file_pool_read_many(pool, group->requests, count);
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
        if (group->lookups[i].is_done || group->awaited[i] != place)
            continue;
        lookup_examine(&group->scope, &group->lookups[i], &reader->holder, held, &counts);
        if (group->lookups[i].is_done)
            deliver(group, i);
    }
    if (reader->read_buffers[place].capacity > KEPT_BUFFER_MAX)
        tamis_buf_free(&reader->read_buffers[place]);
}

__attribute__((flatten)) static void begin_lookups(lookup_group *group, const tamis_slice *keys) {
    group->block_count = 0;
    for (size_t i = 0; i < group->count + KEYS_AHEAD; i++) {
        if (i < group->count)
            lookup_begin(&group->scope, &group->lookups[i], keys[i]);
        if (i >= KEYS_AHEAD)
            advance(group, i - KEYS_AHEAD);
    }
}

static void look_up_group(lookup_group *group, file_pool *pool, const tamis_slice *keys) {
    begin_lookups(group, keys);
    while (group->block_count > 0) {
        const uint8_t *bytes[READS_AT_ONCE] = {0};
        size_t block_count = group->block_count;
        read_blocks(group, pool, bytes);
        for (size_t place = 0; place < block_count; place++)
            examine_block(group, place, bytes[place]);
        group->block_count = 0;
        for (size_t i = 0; i < group->count; i++)
            if (!group->lookups[i].is_done)
                advance(group, i);
    }
    block_hold_release(&group->scope.reader->holder);
}

/* The epoch is left between groups, so that a long call keeps no replaced filters alive. */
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
    for (size_t first = 0; first < count; first += READS_AT_ONCE) {
        group.count = min_u64(count - first, READS_AT_ONCE);
        group.first = first;
        group.scope.reader = epoch_enter(tables->epochs);
        look_up_group(&group, &tables->pool, keys + first);
        epoch_leave(group.scope.reader);
    }

    return error_restore(&failure);
}
