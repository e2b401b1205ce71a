/* tamis_verify and tamis_repair on any file system. */
#ifndef TAMIS_REPAIR_REPAIR_H
#define TAMIS_REPAIR_REPAIR_H

#include "base/file_system.h"

tamis_status store_verify(file_system *fs, const char *dir, const tamis_check_options *options,
                          tamis_check_report *report);

tamis_status store_repair(file_system *fs, const char *dir, const tamis_check_options *options,
                          tamis_check_report *report);

#endif
