/* Both directions against the real ldb, mdb_load and mdb_dump. */
#include <stdlib.h>

#include "tests/tools/program.h"

static void import_every_byte(void) {
    require_success("for i in {0..255}; do printf '%%02x\\t%%02x00%%02x\\n' $i $i $i; done | "
                    "tamis import db --hex && tamis put db empty ''");
}

static void import_plain_text(void) {
    write_text("text", "caf\xc3\xa9\tau lait\nempty\t\nit's\t\"a, b\"\n");
    require_success("tamis import db text");
}

TEST(rocksdb_takes_and_gives_every_byte) {
    import_every_byte();
    require_success("tamis put db '' 'the empty key' && tamis export db out.ldb --hex && "
                    "ldb --db=rocks --create_if_missing --hex load < out.ldb && "
                    "ldb --db=rocks --hex dump > back && cmp back out.ldb");
    require_success("tamis import copy back && " SAME_STORES);
}

TEST(rocksdb_takes_and_gives_plain_text) {
    import_plain_text();
    require_success("tamis export db --format ldb | ldb --db=rocks --create_if_missing load");
    require_output("au lait\n", "ldb --db=rocks get caf\xc3\xa9");
    require_success("ldb --db=rocks dump | tamis import copy && " SAME_STORES);
}

TEST(lmdb_takes_and_gives_every_byte) {
    import_every_byte();
    require_success("mkdir lmdb && tamis export db --format mdb | mdb_load lmdb && "
                    "mdb_dump lmdb | tamis import copy && " SAME_STORES);
}

TEST(lmdb_gives_printed_text_and_named_databases) {
    import_plain_text();
    require_success("mkdir lmdb && tamis export db out.mdb && mdb_load -s one -f out.mdb lmdb && "
                    "mdb_load -s two -f out.mdb lmdb && "
                    "mdb_dump -p -s one lmdb | tamis import copy && " SAME_STORES);
    require_exit(2, "mdb_dump -s NAME", "mdb_dump -a lmdb | tamis import both");
}

/* Values just over half a page are the most wasteful, and the default map is 1 MiB. */
TEST(lmdb_is_given_a_large_enough_map) {
    require_success("seq -f \"%%g\t$(printf %%02100d 0)\" 2000 | tamis import db && mkdir lmdb && "
                    "tamis export db --format mdb | mdb_load lmdb && "
                    "mdb_dump lmdb | tamis import copy && " SAME_STORES);
}

void prepare_suite(void) {
    if (system("for tool in ldb mdb_load mdb_dump; do command -v $tool || exit; done >/dev/null"))
        skip_suite("it needs ldb (rocksdb-tools), and mdb_load and mdb_dump (lmdb-utils)");
}
