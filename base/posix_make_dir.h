/* Making folders durably. */
#ifndef TAMIS_BASE_POSIX_MAKE_DIR_H
#define TAMIS_BASE_POSIX_MAKE_DIR_H

#include "base/status.h"

/* Does what DIR_CREATE asks. The first `skip` bytes of `path` name the folder that is open as `at`,
 * and serve only for messages. */
tamis_status posix_make_dir(int at, const char *path, size_t skip);

/* Syncs the entries of an open folder. Returns 0 or an errno value. */
int posix_sync_dir(int number);

#endif
