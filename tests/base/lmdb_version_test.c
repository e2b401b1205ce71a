/* An LMDB with another file format is refused before anything is touched. */
#include <lmdb.h>
#include <stdio.h>
#include <unistd.h>

#include "tests/base/folders.h"

static const struct {
    int major, minor, patch;
    bool is_usable;
} versions[] = {
    {0, 9, 24, true}, {0, 9, 70, true}, {0, 9, 90, false}, {1, 0, 1, false}, {2, 0, 0, false}};

static int loaded;

/* This takes the place of the shared library's. */
char *mdb_version(int *major, int *minor, int *patch) {
    *major = versions[loaded].major;
    *minor = versions[loaded].minor;
    *patch = versions[loaded].patch;
    return "LMDB";
}

TEST_EACH(only_lmdb_0_9_may_open_a_folder, COUNT_OF(versions)) {
    loaded = _i;
    if (versions[_i].is_usable) {
        dir_close(open_folder("store", DIR_CREATE));
    } else {
        char name[32];
        snprintf(name, sizeof name, "LMDB %d.%d.%d", versions[_i].major, versions[_i].minor,
                 versions[_i].patch);
        directory *dir;
        require_error(try_folder("store", DIR_CREATE, &dir), TAMIS_UNSUPPORTED, name);
        require_error(try_folder(".", DIR_EXISTING, &dir), TAMIS_UNSUPPORTED, "needs LMDB 0.9");
    }
    require((access(test_path("store"), F_OK) == 0) == versions[_i].is_usable);
}
