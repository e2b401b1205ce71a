/* Small stores on a simulated disk, for the targets whose input ends up in one. */
#ifndef TAMIS_TESTS_FUZZ_STORE_H
#define TAMIS_TESTS_FUZZ_STORE_H

#include "engine/db/environment.h"
#include "tests/fuzz/target.h"
#include "tests/support/sim.h"

#define STORE_DIR "/store"

/* No real store takes this many sequences or file numbers, so none is ready to run out of them. */
#define REACHABLE_COUNT ((uint64_t)1 << 48)

tamis_status store_open(sim *disk, const char *options, tamis_db **db);

/* Makes `count` writes of every kind, which follow from `seed`. */
void store_fill(tamis_db *db, uint64_t seed, size_t count);

/* Lists the entries. They must be in order, and be what lookups and a backward scan find. */
void store_list(tamis_db *db, tamis_buf *list);

/* The store must hold just what `list` does. */
void store_require_entries(tamis_db *db, const tamis_buf *list);

#endif
