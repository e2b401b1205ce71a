#include "server/scan_cursors.h"

#include "base/clock.h"
#include "base/hash.h"

/* A cursor is a serial number and a slot. It stays below 2^53, which JavaScript can hold, and
 * starts anywhere, so that one from before a restart is not known. */
void scan_cursors_init(scan_cursors *cursors) {
    pthread_mutex_init(&cursors->lock, NULL);
    cursors->serial = mix64(clock_nanos() ^ clock_unix_millis()) >> 22;
}

void scan_cursors_destroy(scan_cursors *cursors) {
    for (size_t i = 0; i < SCAN_SLOTS; i++) {
        tamis_buf_free(&cursors->slots[i].keys[0]);
        tamis_buf_free(&cursors->slots[i].keys[1]);
    }
    pthread_mutex_destroy(&cursors->lock);
}

tamis_status scan_cursor_find(scan_cursors *cursors, uint64_t cursor, tamis_buf *key) {
    const scan_slot *slot = &cursors->slots[cursor % SCAN_SLOTS];
    tamis_slice found = slice_of("", 0);
    pthread_mutex_lock(&cursors->lock);
    for (size_t i = 0; i < 2; i++)
        if (cursor != 0 && slot->cursors[i] == cursor)
            found = buf_slice(&slot->keys[i]);
    tamis_status status = buf_assign(key, found);
    pthread_mutex_unlock(&cursors->lock);
    return status;
}

static scan_slot *slot_for(scan_cursors *cursors, uint64_t cursor) {
    scan_slot *slot = &cursors->slots[cursor % SCAN_SLOTS];
    if (cursor != 0 && (slot->cursors[0] == cursor || slot->cursors[1] == cursor))
        return slot;
    for (scan_slot *other = cursors->slots; other < cursors->slots + SCAN_SLOTS; other++)
        slot = other->cursors[1] < slot->cursors[1] ? other : slot;
    slot->cursors[0] = 0;
    return slot;
}

tamis_status scan_cursor_advance(scan_cursors *cursors, uint64_t *cursor, tamis_slice key) {
    tamis_buf copy = {0};
    TRY(buf_assign(&copy, key));
    pthread_mutex_lock(&cursors->lock);
    scan_slot *slot = slot_for(cursors, *cursor);
    size_t dropped = slot->cursors[1] == *cursor ? 0 : 1;
    tamis_buf_free(&slot->keys[dropped]);
    if (dropped == 0) {
        slot->keys[0] = slot->keys[1];
        slot->cursors[0] = slot->cursors[1];
    }
    slot->keys[1] = copy;
    slot->cursors[1] = *cursor = ++cursors->serial * SCAN_SLOTS + (uint64_t)(slot - cursors->slots);
    pthread_mutex_unlock(&cursors->lock);
    return TAMIS_OK;
}
