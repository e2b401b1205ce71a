/* The keys that have been printed, until the store has them.
 *
 * A key goes to the store only once its line has been delivered, so a line can repeat but not get
 * lost. Keys pass through three generations: one fills, one waits for its lines to be delivered,
 * and one is being written, on a thread of its own.
 */
#ifndef TAMIS_TOOLS_DEDUPE_RECENT_KEYS_H
#define TAMIS_TOOLS_DEDUPE_RECENT_KEYS_H

#include "base/buffer.h"
#include "base/side_task.h"

typedef struct {
    tamis_db *db;
    tamis_buf entries; /* each is a key with its size, and its expiry */
    uint64_t *slots;   /* the high half of a key's hash, and where its entry starts, from 1 */
    size_t count, slot_count;
    uint64_t output_end; /* where its last line ends */
} key_generation;

enum { GENERATIONS = 3 };

/* Start with `db` set and the rest zeroed. It must then stay where it is. */
typedef struct {
    tamis_db *db;
    key_generation generations[GENERATIONS];
    size_t filling;
    uint64_t started_nanos; /* that one */
    side_task writing;
} recent_keys;

/* Adds `key`, or returns TAMIS_CONFLICT if it is there and has not expired by `now`. */
tamis_status recent_insert(recent_keys *self, tamis_slice key, uint64_t now, uint64_t unix_ms);

/* The lines of all keys so far end at `written`. Moves the generations on, if that is due. */
tamis_status recent_advance(recent_keys *self, uint64_t written, uint64_t delivered);

/* Writes what has been delivered, and frees all. */
tamis_status recent_finish(recent_keys *self, uint64_t delivered);

#endif
