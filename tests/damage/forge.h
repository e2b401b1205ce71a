/* Changing a store so that every checksum still holds, as a newer or a faulty writer would. */
#ifndef TAMIS_TESTS_DAMAGE_FORGE_H
#define TAMIS_TESTS_DAMAGE_FORGE_H

#include "engine/version/manifest.h"
#include "sstable/table.h"
#include "tests/damage/sample.h"

/* Change any of it between the two calls. */
typedef struct {
    sim *disk;
    file_pool pool;
    sstable table;   /* its partitions and properties are written back */
    tamis_buf bytes; /* and these, up to the partitions */
    size_t partitions_offset;
    tamis_slice more_properties;
} forgery;

void forgery_begin(forgery *forged, sim *disk, const char *path);
/* The manifest then names the forged file. */
void forgery_end(forgery *forged);

void forge_format_version(sim *disk, const char *path, uint64_t version);

void forge_manifest(sim *disk, void (*change)(void *context, manifest_image *image), void *context);

#endif
