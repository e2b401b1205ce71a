/* Checks one run file of a store, whether or not it opens. */
#ifndef TAMIS_REPAIR_INVENTORY_RUN_H
#define TAMIS_REPAIR_INVENTORY_RUN_H

#include "repair/inventory.h"

/* Opens the file if that has not been tried, and sets its condition. */
tamis_status inventory_examine_run(store_inventory *inventory, inventory_item *item);

#endif
