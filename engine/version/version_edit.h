/* The difference between one version and the next. */
#ifndef TAMIS_ENGINE_VERSION_VERSION_EDIT_H
#define TAMIS_ENGINE_VERSION_VERSION_EDIT_H

#include "engine/memtable/memtable.h"
#include "engine/version/version.h"

/* Zeroed, it changes nothing. A file that is both removed and added has moved. */
typedef struct {
    tamis_buf added;         /* of placed_file, each with a reference */
    tamis_buf removed;       /* of file numbers, ascending */
    const memtable *flushed; /* the frozen memtable, if this edit replaces it */
    uint64_t last_sequence;  /* of what it adds from outside the runs */
} version_edit;

/* Takes over the caller's reference, even when it fails. */
tamis_status edit_add(version_edit *edit, placed_file placed);
tamis_status edit_remove(version_edit *edit, const run_file *run);
bool edit_removes(const version_edit *edit, const run_file *run);

static inline size_t edit_added_count(const version_edit *edit) {
    return edit->added.size / sizeof(placed_file);
}

static inline const placed_file *edit_added(const version_edit *edit) {
    return edit->added.data;
}

/* Makes the next version, without its range deletes. */
tamis_status edit_apply(const version_edit *edit, const store_version *before,
                        store_version **after);

/* New files that were not committed are removed with it. */
void edit_free(version_edit *edit);

#endif
