/* Replaying logs that are larger than the memory limit allows, as a crash under a higher limit
 * leaves.
 *
 * Whenever the write buffer is full, its puts and deletes go to an external sort, and it starts
 * again with only its range deletes. At the end the sort becomes one run for each keyspace. The
 * flush that ends the recovery commits those too, so until then nothing on disk refers to them.
 */
#ifndef TAMIS_ENGINE_DB_REPLAY_SPILL_H
#define TAMIS_ENGINE_DB_REPLAY_SPILL_H

#include "engine/db/external_sort.h"

/* Set the first three fields, and those that `sort` needs. */
typedef struct {
    const manifest_image *manifest;
    const folder_listing *listing;
    external_sort sort;
    size_t carried_memory; /* of the range deletes */
    bool has_spilled;
} replay_spill;

/* A replay_observer, whose context is a replay_spill. */
tamis_status replay_spill_if_full(void *context, write_buffer **buffer);

/* If anything was spilled, it moves the rest of the buffer's puts and deletes to the sort as well,
 * and adds the files of all to `runs`. */
tamis_status replay_spill_finish(replay_spill *spill, write_buffer **buffer, version_edit *runs);

#endif
