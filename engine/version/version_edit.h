/* The difference between one version and the next. */
#ifndef TAMIS_ENGINE_VERSION_VERSION_EDIT_H
#define TAMIS_ENGINE_VERSION_VERSION_EDIT_H

#include "engine/memtable/memtable.h"
#include "engine/version/version.h"

/* Zeroed, it changes nothing. A file that is both removed and added has moved. */
typedef struct {
    ARRAY_OF(placed_file) added; /* each with a reference */
    ARRAY_OF(uint64_t) removed;  /* file numbers, ascending */
    const memtable *flushed;     /* the frozen memtable, if this edit replaces it */
    uint64_t last_sequence;      /* of what it adds from outside the runs */
} version_edit;

/* Takes over the caller's reference, even when it fails. */
tamis_status edit_add(version_edit *edit, placed_file placed);
tamis_status edit_remove(version_edit *edit, const run_file *run);
bool edit_removes(const version_edit *edit, const run_file *run);

/* Makes the next version, with the range deletes of `before` and of the flushed memtable; see
 * range_deletes_change. Release *after whatever the result. */
tamis_status edit_apply(const version_edit *edit, table_cache *tables, keyspace_label keyspace,
                        const tree_version *before, tree_version **after);

/* New files that were not committed are removed with it. */
void edit_free(version_edit *edit);

#endif
