/* Replaying logs that are larger than the memory limit allows, as a crash under a higher limit
 * leaves.
 *
 * Whenever the write buffer is full, its puts and deletes are written to run files and it starts
 * again with only its range deletes. The flush that ends the recovery commits those files too, so
 * until then nothing on disk refers to them.
 */
#ifndef TAMIS_ENGINE_DB_REPLAY_SPILL_H
#define TAMIS_ENGINE_DB_REPLAY_SPILL_H

#include "engine/db/found_store.h"

/* A replay_observer, whose context is the found_store. The files go to the store's job runner. */
tamis_status replay_spill_if_full(void *found, write_buffer **buffer);

/* Ends the replay. If anything was spilled, the rest is spilled too: the flush cannot see the
 * spilled files, so it would drop the deletes that hide their keys. */
tamis_status replay_spill_rest(found_store *found);

#endif
