/* The files of `tamis filter`. A path may be "-", for standard input or output. */
#ifndef TAMIS_TOOLS_EXCHANGE_FILTER_FILE_H
#define TAMIS_TOOLS_EXCHANGE_FILTER_FILE_H

#include "tamis_filter.h"

tamis_status filter_file_read(const char *path, tamis_filter **filter);

/* TAMIS_INVALID if `path` holds something else: operands in the wrong order must not cost the user
 * a key list. */
tamis_status filter_file_check_replaceable(const char *path);

tamis_status filter_file_write(const char *path, const tamis_filter *filter);

#endif
