/* Remembers absent keys that passed one table's filter, so that asking again costs no read.
 *
 * A note is a block number and 32 bits of a hash, and is made only after checking that no key of
 * that block has those bits. The table never changes, so a note is true for ever: it cannot hide a
 * key, whether of this table or written later. Any number of threads may use a memo without a
 * lock, since a race can only lose or repeat a note.
 */
#ifndef TAMIS_SSTABLE_ABSENT_MEMO_H
#define TAMIS_SSTABLE_ABSENT_MEMO_H

#include "base/memory.h"
#include "sstable/table_block.h"

enum { MEMO_WAYS = CACHE_LINE_SIZE / sizeof(uint64_t) };

typedef struct {
    atomic_uint_fast64_t notes[MEMO_WAYS]; /* those that were useful move to the front */
} memo_bucket;

typedef struct {
    memo_bucket *buckets; /* zeroed at first */
    size_t bucket_count;  /* may be 0 */
} absent_memo;

void absent_memo_prefetch(const absent_memo *memo, uint64_t hash);
bool absent_memo_has(const absent_memo *memo, size_t block, uint64_t hash);

/* Records that the held block lacks the key with this hash. Checking a block of many small keys
 * costs more than reading it, so there `chance`, a random number, lets only some calls through. */
void absent_memo_add(const absent_memo *memo, const block_holder *holder, uint64_t hash,
                     uint64_t chance);

void absent_memo_copy(const absent_memo *to, const absent_memo *from);

#endif
