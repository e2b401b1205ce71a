/* Which keyspaces a repaired store has, and with what options. */
#ifndef TAMIS_REPAIR_KEYSPACES_H
#define TAMIS_REPAIR_KEYSPACES_H

#include "repair/inventory.h"

/* Chooses the keyspaces of the manifest and, if that cannot be trusted, all others that a file or a
 * log has entries of. Entries whose keyspace is not known get one of their own, unless there is
 * only the unnamed one. Gives `image` the options and the keyspaces. */
tamis_status keyspaces_choose(store_inventory *inventory, manifest_image *image);

/* Makes inventory->options those of one of the image's keyspaces. The unnamed one is NULL, and
 * comes first. */
tamis_status keyspaces_enter(store_inventory *inventory, const manifest_image *image,
                             const manifest_keyspace *keyspace);

#endif
