/* Workloads that have sent other stores off a cliff. Each runs at two sizes, and is judged by
 * counts. */
#ifndef TAMIS_TESTS_SHAPES_SHAPE_H
#define TAMIS_TESTS_SHAPES_SHAPE_H

#include "base/array.h"
#include "tests/support/numbered.h"

/* A store on a simulated disk, with keys and values of the sizes that a shape chooses. */
typedef struct {
    sim *disk;
    tamis_db *db;
    const char *options;
    size_t key_padding; /* so many equal bytes come before a key's number */
    ARRAY_OF(tamis_snapshot *) snapshots;
} shaped_store;

shaped_store shape_open(const char *options, size_t key_padding);
void shape_reopen(shaped_store *store);
void shape_close(shaped_store *store);

/* The bytes last until this has been called a few more times. */
tamis_slice shape_key(const shaped_store *store, uint64_t number);

/* Values do not compress. Like a program's, these writes leave time for background work. */
void shape_put(shaped_store *store, uint64_t number, size_t value_size);
void shape_fill(shaped_store *store, uint64_t begin, uint64_t end, size_t value_size);
void shape_load(shaped_store *store, uint64_t begin, uint64_t end, uint64_t step,
                size_t value_size);
void shape_delete(shaped_store *store, uint64_t number);
void shape_delete_range(shaped_store *store, uint64_t begin, uint64_t end);

const tamis_snapshot *shape_snapshot(shaped_store *store);
void shape_end_snapshots(shaped_store *store);

/* The size of the files whose names end with `suffix`. */
uint64_t shape_file_bytes(const shaped_store *store, const char *suffix);

#endif
