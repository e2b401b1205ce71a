/* Makes one sorted run out of files whose order among each other is not known.
 *
 * Every entry keeps its sequence for ever, so the newest version of a key is known all the same.
 * Files that overlap are merged, and the others stay as they are.
 */
#ifndef TAMIS_REPAIR_REMERGE_H
#define TAMIS_REPAIR_REMERGE_H

#include "repair/run_output.h"

tamis_status remerge(store_inventory *inventory, const version_edit *sources, version_edit *merged);

#endif
