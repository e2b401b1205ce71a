/* Walks the files of a sorted run as if they were one. */
#ifndef TAMIS_ENGINE_VERSION_RUN_CURSOR_H
#define TAMIS_ENGINE_VERSION_RUN_CURSOR_H

#include "engine/common/cursor.h"
#include "engine/version/run_file.h"

/* The span must not be empty, and must outlive the cursor. See table_cursor for `reads_all`. */
tamis_status run_cursor_new(file_span span, bool reads_all, kv_cursor **cursor);

#endif
