/* Opening and closing a store for a command. */
#ifndef TAMIS_TOOLS_STORE_OPEN_STORE_H
#define TAMIS_TOOLS_STORE_OPEN_STORE_H

#include "base/status.h"

typedef enum { STORE_READ, STORE_UPDATE, STORE_CREATE } store_access;

/* Opens a store with `options`, and sends its warnings to standard error. STORE_READ changes
 * nothing and works beside a writer; only STORE_CREATE makes a store. */
tamis_status store_open(const char *dir, const char *options, store_access access, tamis_db **db);

/* Fills `text` with the options that the store remembers, as they are in force. */
tamis_status store_policy(tamis_db *db, tamis_buf *text);

/* Closes `db`, which may be NULL. Returns `status` with its message, or else the close's own. */
tamis_status store_close(tamis_db *db, tamis_status status);

#endif
