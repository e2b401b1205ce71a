/* Open folders of the real file system. */
#ifndef TAMIS_BASE_POSIX_DIRECTORY_H
#define TAMIS_BASE_POSIX_DIRECTORY_H

#include "base/file_system.h"

tamis_status posix_open_dir(file_system *fs, const char *path, dir_mode mode, directory **opened);

#endif
