#include "base/hash.h"
#include "engine/common/batch.h"
#include "engine/memtable/memtable.h"

/* About 16 bits for an entry of 100 bytes. */
enum { CAPACITY_PER_BLOOM_WORD = 512 };

tamis_status write_buffer_new(size_t capacity, uint64_t last_sequence, write_buffer **made) {
    write_buffer *buffer = mem_zalloc_aligned(sizeof *buffer);
    if (!buffer)
        return fail(TAMIS_NO_MEMORY, "out of memory for a memtable");
    buffer->full_bloom_words = max_u64(capacity / CAPACITY_PER_BLOOM_WORD, 1);
    buffer->first_sequence = last_sequence + 1;
    buffer->last_sequence = last_sequence;
    buffer->references = 1;
    tamis_status status = write_buffer_add_table(buffer, 0, &(memtable *){0});
    if (status == TAMIS_OK)
        *made = buffer;
    else
        write_buffer_release(buffer);
    return status;
}

write_buffer *write_buffer_retain(write_buffer *buffer) {
    if (buffer)
        buffer->references++;
    return buffer;
}

void write_buffer_release(write_buffer *buffer) {
    if (!buffer || --buffer->references > 0)
        return;
    for_each (table, &buffer->tables)
        mem_free(*table);
    array_free(&buffer->tables);
    arena_free(&buffer->arena);
    mem_free(buffer);
}

static size_t place_of(const write_buffer *buffer, uint64_t keyspace) {
    return FIRST_WHERE(i, 0, keyspace ? buffer->tables.count : 0,
                       buffer->tables.items[i]->keyspace >= keyspace);
}

memtable *write_buffer_table(const write_buffer *buffer, uint64_t keyspace) {
    size_t place = place_of(buffer, keyspace);
    memtable *table = place < buffer->tables.count ? buffer->tables.items[place] : NULL;
    return table && table->keyspace == keyspace && !table->is_closed ? table : NULL;
}

tamis_status write_buffer_add_table(write_buffer *buffer, uint64_t keyspace, memtable **table) {
    if ((*table = write_buffer_table(buffer, keyspace)))
        return TAMIS_OK;
    TRY(array_reserve(&buffer->tables, 1));
    if (!(*table = mem_zalloc_aligned(sizeof **table)))
        return fail(TAMIS_NO_MEMORY, "out of memory for a memtable");
    (*table)->buffer = buffer;
    (*table)->keyspace = keyspace;
    size_t place = place_of(buffer, keyspace);
    memtable **at = buffer->tables.items + place;
    memmove(at + 1, at, (buffer->tables.count++ - place) * sizeof(memtable *));
    *at = *table;
    return TAMIS_OK;
}

void write_buffer_close_table(write_buffer *buffer, uint64_t keyspace) {
    memtable *table = write_buffer_table(buffer, keyspace);
    if (table)
        table->is_closed = true;
}

/* Starts fetching the leaves for the next changes to `table`, so that their delays overlap.
 * Ascending keys mostly share their leaves, and are left alone. */
static void prefetch_changes(const memtable *table, decoder in) {
    tamis_slice keys[BTREE_PREFETCH_MAX];
    size_t count = 0;
    bool ascends = true;
    kv_entry change;
    for (uint64_t keyspace; count < BTREE_PREFETCH_MAX && in.left > 0; count++) {
        if (change_decode(&in, &change, &keyspace) != TAMIS_OK || keyspace != table->keyspace)
            break;
        keys[count] = change.key;
        ascends = ascends && (count == 0 || slice_compare(keys[count - 1], change.key) <= 0);
    }
    if (!ascends)
        btree_prefetch(&table->keys, keys, count);
}

__attribute__((flatten)) tamis_status write_buffer_add(write_buffer *buffer, tamis_slice changes,
                                                       const uint64_t *hashes, uint64_t *sequence) {
    size_t added = 0;
    for (decoder in = decoder_of(changes); in.left > 0;) {
        kv_entry change = {.sequence = ++*sequence};
        uint64_t keyspace;
        TRY(change_decode(&in, &change, &keyspace));
        memtable *table = write_buffer_table(buffer, keyspace);
        if (!table && !buffer->takes_any_keyspace)
            return fail(TAMIS_INVALID, "a keyspace of this write has been dropped");
        if (!table)
            TRY(write_buffer_add_table(buffer, keyspace, &table));
        if (in.left > 0 && added++ % BTREE_PREFETCH_MAX == 0)
            prefetch_changes(table, in);
        TRY(memtable_add(table, &change, hashes ? *hashes++ : hash_key(change.key)));
    }
    return TAMIS_OK;
}

void write_buffer_publish(write_buffer *buffer, uint64_t last_sequence) {
    atomic_store_explicit(&buffer->count, buffer->unpublished_count, memory_order_relaxed);
    atomic_store_explicit(&buffer->last_sequence, last_sequence, memory_order_release);
}

/* The entries stay in their trees, with a sequence that no reader will ever reach. */
void write_buffer_withdraw(write_buffer *buffer, tamis_slice changes) {
    uint64_t published = write_buffer_last_sequence(buffer), keyspace;
    kv_entry change;
    for (decoder in = decoder_of(changes); buffer->unpublished_count > write_buffer_count(buffer) &&
                                           change_decode(&in, &change, &keyspace) == TAMIS_OK;
         buffer->unpublished_count--) {
        memtable *table = write_buffer_table(buffer, keyspace);
        table->count--;
        if (table->newest_range_delete > published) {
            range_tree_withdraw(table->ranges, published);
            table->newest_range_delete = published;
        }
        btree_entry *entry = btree_find(&table->keys, change.key);
        for (; entry && entry->sequence > published && entry->sequence != SEQUENCE_WITHDRAWN;
             entry = btree_entry_older(entry))
            entry->sequence = SEQUENCE_WITHDRAWN;
    }
}
