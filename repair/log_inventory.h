/* Checks the live logs, and gathers the changes that they hold.
 *
 * Whether they are damaged is decided by the replay that an open would make. If they are, every
 * whole record counts, those after a gap too.
 */
#ifndef TAMIS_REPAIR_LOG_INVENTORY_H
#define TAMIS_REPAIR_LOG_INVENTORY_H

#include "engine/version/manifest.h"
#include "repair/findings.h"

/* Zeroed, it has no logs. */
typedef struct {
    const store_folder *folder;
    manifest_state state;
    bool state_is_guessed;
    size_t memtable_size;

    live_logs logs; /* the store's own */
    bool lacks_oldest;
    uint64_t newest_load;
    write_buffer *changes; /* NULL only after a failure */
    saved_error damage, torn_tail;
} log_inventory;

/* Reads the logs that `state` names, and reports nothing yet. Free the inventory even if it fails.
 */
tamis_status log_inventory_read(log_inventory *inventory, const store_folder *folder,
                                const folder_listing *listing, manifest_state state,
                                size_t memtable_size);

/* The same without a manifest. Run files show that a flush of `flushed_sequence` was begun, and
 * hold no change after `last_sequence`. */
tamis_status log_inventory_guess(log_inventory *inventory, const store_folder *folder,
                                 const folder_listing *listing, uint64_t flushed_sequence,
                                 uint64_t last_sequence, size_t memtable_size);

tamis_status log_inventory_report(log_inventory *inventory, finding_sink *sink);

bool log_inventory_has(const log_inventory *inventory, uint64_t number);
void log_inventory_free(log_inventory *inventory);

#endif
