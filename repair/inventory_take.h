/* Checks a whole store: its manifest, each run file and the logs. */
#ifndef TAMIS_REPAIR_INVENTORY_TAKE_H
#define TAMIS_REPAIR_INVENTORY_TAKE_H

#include "repair/inventory.h"

/* Damage goes to the sink, and is no failure. */
tamis_status inventory_take(store_inventory *inventory);

#endif
