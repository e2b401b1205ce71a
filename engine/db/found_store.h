/* A store as it is found on disk, and showing that to readers. An open and a refresh both do so. */
#ifndef TAMIS_ENGINE_DB_FOUND_STORE_H
#define TAMIS_ENGINE_DB_FOUND_STORE_H

#include "engine/db/store.h"

/* Start with `store` set and the rest zeroed. */
typedef struct found_store {
    lsm_store *store;
    /* If the store is open already, a reference to its view, whose files are not read again. */
    store_view *shown;
    uint64_t shown_sequence; /* of its last write before this refresh */
    manifest_image manifest;
    folder_listing listing;
    live_logs logs;
    file_list files;             /* kept from one try to the next */
    ARRAY_OF(tree_change) trees; /* the unnamed keyspace, and then those of the manifest */
    replay_result replay;
    follower_state reached;
    replay_observer observer; /* may be set too */
} found_store;

/* Opens the runs of the manifest, which has been read, and replays the logs. */
REQUIRES(writer_lock)
tamis_status found_store_load(found_store *found);

/* The same after `read_manifest`. It starts again when a file has gone from under it. */
REQUIRES(writer_lock)
tamis_status found_store_load_beside_writer(found_store *found,
                                            tamis_status (*read_manifest)(found_store *found));

REQUIRES(writer_lock)
tamis_status found_store_publish(found_store *found);

void found_store_free(found_store *found);

#endif
