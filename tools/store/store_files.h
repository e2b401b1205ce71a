/* What the program must know about the files in a store's folder. */
#ifndef TAMIS_TOOLS_STORE_STORE_FILES_H
#define TAMIS_TOOLS_STORE_STORE_FILES_H

#include "engine/db/inspect.h"

/* TAMIS_INVALID if writing to `path` would replace or pass for a file of the store in `dir`. */
tamis_status check_outside_store(const char *dir, const char *path);

/* Whether a store gives this name to one of its files. */
bool is_store_file(const char *name);

bool store_exists(const char *dir);

/* What was at a path before an open that may create a store there, so that it can be undone. */
typedef struct {
    const char *path;
    bool had_store;
    size_t existing_length; /* of the path; the folders after that were missing */
    folder_listing lookalikes;
} store_site;

/* End with site_free, even after a failure. */
tamis_status site_note(store_site *site, const char *dir);
void site_free(store_site *site);

/* Removes the store, now closed, that was made since, and the folders that were made for it. Other
 * files stay, and so does a store that another writer holds. */
void site_restore(const store_site *site);

#endif
