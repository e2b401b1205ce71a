#include "sstable/absent_memo.h"

static uint64_t note_of(size_t block, uint64_t hash) {
    return (uint64_t)(block + 1) << 32 | (uint32_t)hash;
}

static bool can_note(const absent_memo *memo, size_t block) {
    return memo->bucket_count > 0 && block < UINT32_MAX;
}

/* Only the low half counts, which a note has in common with its hash. */
static memo_bucket *bucket_of(const absent_memo *memo, uint64_t note) {
    return &memo->buckets[scale_to(note << 32, memo->bucket_count)];
}

void absent_memo_prefetch(const absent_memo *memo, uint64_t hash) {
    __builtin_prefetch(bucket_of(memo, hash));
}

static uint64_t note_at(const memo_bucket *bucket, size_t way) {
    return atomic_load_explicit(&bucket->notes[way], memory_order_relaxed);
}

static void set_note(memo_bucket *bucket, size_t way, uint64_t note) {
    atomic_store_explicit(&bucket->notes[way], note, memory_order_relaxed);
}

bool absent_memo_has(const absent_memo *memo, size_t block, uint64_t hash) {
    if (!can_note(memo, block))
        return false;
    uint64_t note = note_of(block, hash);
    memo_bucket *bucket = bucket_of(memo, note);
    for (size_t way = 0; way < MEMO_WAYS; way++) {
        if (note_at(bucket, way) != note)
            continue;
        /* The front half is safe from new notes, so a hot key there causes no write. */
        if (way >= MEMO_WAYS / 2) {
            for (; way > 0; way--)
                set_note(bucket, way, note_at(bucket, way - 1));
            set_note(bucket, 0, note);
        }
        return true;
    }
    return false;
}

/* A new note takes a free place, or else enters the back half and pushes out its last. */
static void insert(const absent_memo *memo, uint64_t note) {
    memo_bucket *bucket = bucket_of(memo, note);
    size_t way = 0;
    while (way < MEMO_WAYS && note_at(bucket, way) != 0)
        way++;
    if (way == MEMO_WAYS)
        for (way--; way > MEMO_WAYS / 2; way--)
            set_note(bucket, way, note_at(bucket, way - 1));
    set_note(bucket, way, note);
}

void absent_memo_add(const absent_memo *memo, const block_holder *holder, uint64_t hash,
                     uint64_t chance) {
    enum { RESTARTS_PER_TRY = 256 / RESTART_INTERVAL };
    if (!can_note(memo, holder->place.number) ||
        scale_to(chance, holder->view.restart_count / RESTARTS_PER_TRY + 1) > 0)
        return;
    block_cursor cursor = {.view = holder->view};
    cursor.view.values.data = NULL;
    tamis_status status = block_cursor_first(&cursor);
    while (status == TAMIS_OK && (uint32_t)hash_key(cursor.entry.key) != (uint32_t)hash)
        status = block_cursor_next(&cursor);
    block_cursor_free(&cursor);
    if (status == TAMIS_NOT_FOUND)
        insert(memo, note_of(holder->place.number, hash));
}

void absent_memo_copy(const absent_memo *to, const absent_memo *from) {
    for (size_t way = 0; to->bucket_count > 0 && way < MEMO_WAYS; way++) {
        for (size_t i = 0; i < from->bucket_count; i++) {
            uint64_t note = note_at(&from->buckets[i], way);
            if (note != 0)
                insert(to, note);
        }
    }
}
