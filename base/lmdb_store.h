/* The real file system's record store: `read_records` and `open_records` over LMDB. */
#ifndef TAMIS_BASE_LMDB_STORE_H
#define TAMIS_BASE_LMDB_STORE_H

#include "base/file_system.h"

/* TAMIS_UNSUPPORTED if the LMDB that was loaded writes another format than lmdb_check reads. */
tamis_status lmdb_check_library(void);

tamis_status lmdb_read_records(directory *dir, const char *name, record_visitor visit,
                               void *context);
tamis_status lmdb_open_records(directory *dir, const char *name, bool create,
                               record_store **opened);

#endif
