/* Turns a damaged store into a sound one. It may be cut at any call and run again, because:
 *
 * 1. Until the new manifest is in place, files are only added. Each is a true copy of entries with
 *    their sequences, so meeting one again changes no answer.
 * 2. A damaged file is durably set aside before that manifest drops it.
 * 3. Nothing is removed before that manifest is durable.
 */
#ifndef TAMIS_REPAIR_MEND_H
#define TAMIS_REPAIR_MEND_H

#include "repair/inventory.h"

/* The caller holds the folder's lock, and has taken the inventory. */
tamis_status mend_store(store_inventory *inventory);

#endif
