/* What the program must know about the files in a store's folder. */
#ifndef TAMIS_TOOLS_STORE_FILES_H
#define TAMIS_TOOLS_STORE_FILES_H

#include "base/status.h"

/* TAMIS_INVALID if writing to `path` would replace a file of the store in `dir`, or pass for one.
 */
tamis_status check_outside_store(const char *dir, const char *path);

bool store_exists(const char *dir);

/* The length of the part of `dir` that exists: what follows would be made by an open. */
size_t existing_part(const char *dir);

/* Removes a closed store that this process made, and the folders after the `existed` bytes of
 * `dir`. Other files stay, and so does a store that another writer has opened since. */
void remove_new_store(const char *dir, size_t existed);

#endif
