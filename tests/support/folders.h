/* Reaching into a folder of the real or the simulated file system. */
#ifndef TAMIS_TESTS_FOLDERS_H
#define TAMIS_TESTS_FOLDERS_H

#include "base/file_system.h"
#include "tests/support/suite.h"

static inline directory *require_dir(file_system *fs, const char *path, dir_mode mode) {
    directory *dir;
    require_ok(fs->open_dir(fs, path, mode, &dir));
    return dir;
}

#endif
