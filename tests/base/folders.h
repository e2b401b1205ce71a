/* Shorthand for the suites of the real file system. Names are inside the test's own folder. */
#ifndef TAMIS_TESTS_BASE_FOLDERS_H
#define TAMIS_TESTS_BASE_FOLDERS_H

#include "base/buffer.h"
#include "base/file_system.h"
#include "tests/support/suite.h"

static inline tamis_status try_folder(const char *name, dir_mode mode, directory **opened) {
    file_system *fs = posix_file_system();
    return fs->open_dir(fs, test_path(name), mode, opened);
}

static inline directory *open_folder(const char *name, dir_mode mode) {
    directory *opened;
    require_ok(try_folder(name, mode, &opened));
    return opened;
}

static inline file *open_in(directory *dir, const char *name, file_mode mode) {
    file *opened;
    require_ok(dir_open_file(dir, name, mode, &opened));
    return opened;
}

/* A name_visitor that appends "name;" to a tamis_buf. */
static inline tamis_status add_name(void *context, const char *name) {
    return buf_printf(context, "%s;", name);
}

#endif
