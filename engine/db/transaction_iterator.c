/* An iterator of a transaction: its own changes on top of an iterator at its snapshot.
 *
 * Between moves, each of the two stands on its first entry from the present key on, in the
 * direction of travel. What has been passed since the last seek is one range that the transaction
 * has read.
 */
#include "engine/db/transaction.h"
#include "engine/read/iterator.h"

/* A dead stretch of so many steps is worth remembering. */
enum { STEPS_BEFORE_NOTE = 16 };

typedef struct {
    tamis_iter base;
    tamis_txn *txn;
    tamis_db *keyspace;
    tamis_iter *stored;
    memtable *table;
    kv_cursor *own;
    uint64_t sequence; /* of the transaction's last change that it sees */
    tamis_status own_status;
    bool backwards;
    tamis_buf key, target, first_dead;
    tamis_buf far_end; /* of that range, in the transaction's arena */
    size_t read;       /* the place of its range among the transaction's */
    saved_error failure;
} txn_iterator;

static bool is_in_bounds(const txn_iterator *iter, tamis_slice key) {
    return iter->backwards ? slice_compare(key, buf_slice(&iter->stored->lower)) >= 0
                           : !is_past_upper(iter->stored, key);
}

static tamis_status step_stored(txn_iterator *iter) {
    return (iter->backwards ? tamis_iter_prev : tamis_iter_next)(iter->stored);
}

static void step_own(txn_iterator *iter) {
    iter->own_status = (iter->backwards ? iter->own->ops->prev : iter->own->ops->next)(iter->own);
}

/* Widens the range that was read to *key, or with NULL to the iterator's bound. That end is written
 * in place, so that a long scan keeps one key. */
static tamis_status note_passed(txn_iterator *iter, const tamis_slice *key) {
    if (!iter->txn->snapshot)
        return TAMIS_OK;
    read_range *read = &iter->txn->reads.items[iter->read];
    key_range *keys = &read->keys;
    const tamis_buf *bound = iter->backwards ? &iter->stored->lower : &iter->stored->upper;
    tamis_slice end = key ? *key : bound->data ? buf_slice(bound) : tamis_text("");
    keys->endless |= !key && !iter->backwards && !bound->data;
    read->excludes_last |= !key && !iter->backwards;
    if (end.size > iter->far_end.capacity || !iter->far_end.data) {
        void *room = arena_alloc(&iter->txn->arena, 2 * end.size + 1, 1);
        if (!room)
            return fail_no_memory();
        iter->far_end = (tamis_buf){room, 0, 2 * end.size + 1};
    }
    slice_copy(iter->far_end.data, end);
    *(iter->backwards ? &keys->first : &keys->last) = slice_of(iter->far_end.data, end.size);
    return TAMIS_OK;
}

static tamis_status show(txn_iterator *iter, tamis_slice key, tamis_slice value, uint64_t expiry) {
    TRY(buf_assign(&iter->key, key));
    iter->base.key = buf_slice(&iter->key);
    iter->base.value = value;
    iter->base.expiry = expiry;
    return note_passed(iter, &key);
}

/* Moves both past what one of the transaction's range deletes hides. */
static void jump(txn_iterator *iter, const kv_entry *range) {
    tamis_iter *stored = iter->stored;
    if (stored->status == TAMIS_OK && !is_beyond(stored->key, range, iter->backwards)) {
        if (!iter->backwards)
            tamis_iter_seek(stored, range->value);
        else if (tamis_iter_seek_back(stored, range->key) == TAMIS_OK &&
                 slice_equal(stored->key, range->key))
            tamis_iter_prev(stored);
    }
    if (iter->own_status == TAMIS_OK && !is_beyond(iter->own->entry->key, range, iter->backwards))
        iter->own_status = iter->own->ops->skip(iter->own, range, range->sequence, iter->backwards);
}

/* To the transaction, a stretch that it has read and found dead is as if it had deleted it. With
 * that among its own changes, but not those that it commits, later iterators jump over it. */
static void note_dead(txn_iterator *iter, tamis_slice last_dead) {
    write_buffer *own = iter->txn->own;
    tamis_slice ends[] = {buf_slice(&iter->first_dead), last_dead};
    kv_entry range = {ends[iter->backwards], ends[!iter->backwards], iter->sequence + 1,
                      .kind = ENTRY_RANGE_DELETE};
    if (iter->sequence == write_buffer_last_sequence(own) &&
        memtable_add(iter->table, &range, 0) == TAMIS_OK)
        write_buffer_publish(own, ++iter->sequence);
}

static tamis_status skip_dead(txn_iterator *iter, size_t *steps, tamis_slice *last_dead) {
    tamis_iter *stored = iter->stored;
    for (;;) {
        if (stored->status != TAMIS_OK && stored->status != TAMIS_NOT_FOUND)
            return error_restore(stored->failure);
        const kv_entry *own =
            iter->own_status == TAMIS_OK && is_in_bounds(iter, iter->own->entry->key)
                ? iter->own->entry
                : NULL;
        if (!own && stored->status != TAMIS_OK) {
            TRY(note_passed(iter, NULL));
            return TAMIS_NOT_FOUND;
        }
        int order = !own ? 1
                    : stored->status != TAMIS_OK
                        ? -1
                        : slice_compare(own->key, stored->key) * (iter->backwards ? -1 : 1);
        tamis_slice key = order > 0 ? stored->key : own->key;
        const kv_entry *range = range_tree_newest_covering(
            iter->table->ranges, key, order > 0 ? 0 : own->sequence, iter->sequence);
        if (order > 0 && !range) {
            txn_note_expiry(iter->txn, stored->expiry);
            return show(iter, key, stored->value, stored->expiry);
        }
        if (!range && txn_own_is_live(iter->txn, own))
            return show(iter, key, own->value, own->expiry);
        if (++*steps == 1)
            TRY(buf_assign(&iter->first_dead, key));
        if (order >= 0)
            step_stored(iter);
        if (order <= 0) {
            *last_dead = key;
            step_own(iter);
        }
        if (range)
            jump(iter, range);
    }
}

static tamis_status find_live(txn_iterator *iter) {
    size_t steps = 0;
    tamis_slice last_dead = {0};
    tamis_status status = skip_dead(iter, &steps, &last_dead);
    if ((status == TAMIS_OK || status == TAMIS_NOT_FOUND) && steps >= STEPS_BEFORE_NOTE &&
        last_dead.data)
        note_dead(iter, last_dead);
    return status;
}

/* Starts a range at `start`, which going backwards may be left out or endless. */
static tamis_status begin_range(txn_iterator *iter, key_range start) {
    if (!iter->txn->snapshot)
        return TAMIS_OK;
    iter->far_end = (tamis_buf){0};
    iter->read = iter->txn->reads.count;
    return txn_note_read(iter->txn, iter->keyspace, start);
}

static tamis_status seek(tamis_iter *self, tamis_slice key) {
    txn_iterator *iter = (txn_iterator *)self;
    tamis_slice lower = buf_slice(&iter->stored->lower);
    TRY(buf_assign(&iter->target, slice_compare(key, lower) < 0 ? lower : key));
    key = buf_slice(&iter->target);
    iter->backwards = false;
    TRY(begin_range(iter, (key_range){key, key, false}));
    tamis_iter_seek(iter->stored, key);
    iter->own_status = iter->own->ops->seek(iter->own, key);
    return find_live(iter);
}

static tamis_status seek_back(tamis_iter *self, const tamis_slice *key) {
    txn_iterator *iter = (txn_iterator *)self;
    const tamis_buf *upper = &iter->stored->upper;
    bool is_from_end = !key || is_past_upper(iter->stored, *key);
    TRY(buf_assign(&iter->target, is_from_end ? buf_slice(upper) : *key));
    if (is_from_end)
        tamis_iter_last(iter->stored);
    else
        tamis_iter_seek_back(iter->stored, buf_slice(&iter->target));
    TRY(buf_append(&iter->target, "", !is_from_end)); /* the very next key */
    tamis_slice end = buf_slice(&iter->target);
    bool is_endless = is_from_end && !upper->data;
    iter->backwards = true;
    TRY(begin_range(iter, (key_range){end, end, is_endless}));
    if (iter->txn->snapshot)
        iter->txn->reads.items[iter->read].excludes_last = true;
    iter->own_status = iter->own->ops->seek_before(iter->own, is_endless ? NULL : &end);
    return find_live(iter);
}

static tamis_status step(txn_iterator *iter, bool backwards) {
    tamis_slice key = iter->base.key;
    if (backwards != iter->backwards)
        TRY(backwards ? seek_back(&iter->base, &key) : seek(&iter->base, key));
    key = iter->base.key;
    if (iter->stored->status == TAMIS_OK && slice_equal(iter->stored->key, key))
        step_stored(iter);
    if (iter->own_status == TAMIS_OK && slice_equal(iter->own->entry->key, key))
        step_own(iter);
    return find_live(iter);
}

static tamis_status next(tamis_iter *self) {
    return step((txn_iterator *)self, false);
}

static tamis_status prev(tamis_iter *self) {
    return step((txn_iterator *)self, true);
}

static void free_iterator(tamis_iter *self) {
    txn_iterator *iter = (txn_iterator *)self;
    tamis_iter_free(iter->stored);
    if (iter->own)
        iter->own->ops->free(iter->own);
    tamis_buf_free(&iter->key);
    tamis_buf_free(&iter->target);
    tamis_buf_free(&iter->first_dead);
    txn_release(iter->txn);
    mem_free(iter);
}

static tamis_status open_sources(txn_iterator *iter, tamis_iter_options options) {
    memtable *table;
    options.snapshot = iter->txn->snapshot;
    TRY(tamis_iter_new(iter->keyspace, &options, &iter->stored));
    TRY(write_buffer_add_table(iter->txn->own, iter->keyspace->tree.id, &table));
    iter->table = table;
    iter->sequence = write_buffer_last_sequence(iter->txn->own);
    return memtable_cursor_new(table, iter->sequence, SHOW_NEWEST, &iter->own);
}

tamis_status tamis_txn_iter_new(tamis_txn *txn, tamis_db *keyspace,
                                const tamis_iter_options *options, tamis_iter **iter) {
    static const iterator_ops ops = {seek, seek_back, next, prev, free_iterator};
    if (!iter)
        return fail(TAMIS_INVALID, "there is no place for the new iterator");
    *iter = NULL;
    TRY(txn_enter(txn, &keyspace));
    if (options)
        TRY(struct_size_check(options->size, sizeof *options, "tamis_iter_options"));
    if (options && options->snapshot)
        return fail(TAMIS_INVALID, "an iterator of a transaction takes no snapshot");
    txn_iterator *made = mem_zalloc(1, sizeof *made);
    if (!made)
        return fail_no_memory();
    made->base = (tamis_iter){&ops, &keyspace->store->owner, .status = TAMIS_NOT_FOUND,
                              .failure = &made->failure};
    made->txn = txn;
    made->keyspace = keyspace;
    txn->references++;
    tamis_status status =
        open_sources(made, options ? *options : (tamis_iter_options){.size = sizeof *options});
    if (status == TAMIS_OK)
        *iter = &made->base;
    else
        free_iterator(&made->base);
    return status;
}
