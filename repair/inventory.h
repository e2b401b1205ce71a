/* The inventory of a store is the condition of each of its files. tamis_verify only takes it, and
 * tamis_repair then acts on it. */
#ifndef TAMIS_REPAIR_INVENTORY_H
#define TAMIS_REPAIR_INVENTORY_H

#include "base/array.h"
#include "engine/common/options.h"
#include "engine/version/run_file.h"
#include "repair/block_walk.h"
#include "repair/log_inventory.h"

typedef enum {
    RUN_UNUSED, /* not part of the store, or not there */
    RUN_SOUND,
    RUN_DAMAGED,
    RUN_WRONG, /* the store's own, but not the file that belongs under this name */
} run_condition;

/* The keyspace of a file that neither a manifest nor its header tells. */
#define KEYSPACE_UNKNOWN UINT64_MAX

/* One run file. */
typedef struct {
    manifest_file listed; /* just its number and keyspace, unless the manifest names it */
    bool is_named;
    run_condition condition;
    run_file *run;       /* NULL if it does not open */
    block_source blocks; /* of one that is sound or damaged */
} inventory_item;

typedef struct {
    finding_sink *sink;
    store_folder folder;
    epoch_set epochs;
    table_cache tables;
    store_options options; /* of the keyspace that is being mended, or of the unnamed one */

    file *held_manifest; /* a repair keeps it open, so that no other file can get its id */
    manifest_image manifest;
    saved_error manifest_failure; /* TAMIS_NOT_FOUND if there is none */
    folder_listing listing;
    ARRAY_OF(inventory_item) runs;
    log_inventory logs;

    char name[TAMIS_MAX_KEYSPACE_NAME + 1];
    bool takes_all_files; /* the manifest cannot say which files are live */
    bool needs_merge;     /* nothing says which run is newer than which */
} store_inventory;

/* With `beside_writer` the files stay open, since the writer may remove them. Close the inventory
 * whatever the result. */
tamis_status inventory_init(store_inventory *inventory, file_system *fs, const char *dir,
                            bool beside_writer, finding_sink *sink);
void inventory_close(store_inventory *inventory);

/* Closes the run files and the logs, so that the inventory can be taken again. */
void inventory_forget_files(store_inventory *inventory);

/* The name in the manifest or in a run file, or NULL. It is valid until the next call. */
const char *inventory_keyspace_name(store_inventory *inventory, uint64_t keyspace);

#endif
