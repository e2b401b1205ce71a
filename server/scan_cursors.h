/* The positions of SCANs. Clients expect a cursor to be a number, so the keys are kept here.
 *
 * Any connection may go on with a scan, as those of a pool do. Each scan has a slot with its last
 * two places, so a call can be repeated. A new scan takes the slot least recently used.
 */
#ifndef TAMIS_SERVER_SCAN_CURSORS_H
#define TAMIS_SERVER_SCAN_CURSORS_H

#include <pthread.h>

#include "base/buffer.h"

enum { SCAN_SLOTS = 1024 };

typedef struct {
    uint64_t cursors[2]; /* the older first */
    tamis_buf keys[2];
} scan_slot;

typedef struct {
    pthread_mutex_t lock;
    uint64_t serial;
    scan_slot slots[SCAN_SLOTS];
} scan_cursors;

/* `cursors` is zeroed. */
void scan_cursors_init(scan_cursors *cursors);
void scan_cursors_destroy(scan_cursors *cursors);

/* Gives the key to go on from. For a cursor that is not known, that is the first: a scan may repeat
 * keys, but must not leave one out. */
tamis_status scan_cursor_find(scan_cursors *cursors, uint64_t cursor, tamis_buf *key);

/* Replaces *cursor, which is where this step began, with one that leads to `key`. */
tamis_status scan_cursor_advance(scan_cursors *cursors, uint64_t *cursor, tamis_slice key);

#endif
