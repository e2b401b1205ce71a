/* Asks single runs about a key, for background work. Unlike a lookup it leaves no trace in the
 * cache or in the statistics of filters, and keys that come in order share their reads. */
#ifndef TAMIS_ENGINE_VERSION_KEY_PROBE_H
#define TAMIS_ENGINE_VERSION_KEY_PROBE_H

#include "engine/version/version.h"

typedef enum {
    PROBE_FILTERS,  /* nothing is read, and a key that the filter passes is taken to be there */
    PROBE_ESTIMATE, /* large blocks are not checked */
    PROBE_EXACT,
} probe_depth;

/* Set the first three fields, and zero the rest. */
typedef struct {
    const tree_version *version;
    epoch_set *epochs;
    probe_depth depth;
    struct run_probe_state *runs; /* each keeps the block that was read last */
} key_probe;

/* What one run has of `key`, up to `sequence`. */
tamis_status key_probe_find(key_probe *probe, size_t run, tamis_slice key, uint64_t sequence,
                            block_match *match);

/* Whether one of the runs from `first_run` on has `key`. */
tamis_status key_probe_any(key_probe *probe, size_t first_run, tamis_slice key, bool *has_key);

/* The keys of the block that has the byte at `offset` of a file, until the run is probed again. */
tamis_status key_probe_block_at(key_probe *probe, size_t run, const run_file *source,
                                uint64_t offset, const block_holder **block);

void key_probe_free(key_probe *probe);

#endif
