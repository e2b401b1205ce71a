/* Keeping damaged files, in a folder inside the store's that nothing else reads or changes. */
#ifndef TAMIS_REPAIR_SET_ASIDE_H
#define TAMIS_REPAIR_SET_ASIDE_H

#include "repair/inventory.h"

#define DAMAGED_FOLDER_NAME "damaged"

/* Durably links or copies the file there, under a name that is free. The original stays. */
tamis_status set_aside(store_inventory *inventory, const char *path);

#endif
