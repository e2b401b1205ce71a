/* Checks a run file's blocks and filters, and that its index and properties describe them. */
#ifndef TAMIS_REPAIR_RUN_CHECK_H
#define TAMIS_REPAIR_RUN_CHECK_H

#include "repair/block_walk.h"

/* The sound blocks of a file. */
typedef struct {
    uint64_t blocks, compressed_blocks, entries;
    block_codec codec;                    /* the strongest */
    uint64_t key_bytes, stored_key_bytes; /* of the sections, before and after compression */
    uint64_t value_bytes, stored_value_bytes;
} block_totals;

/* `neighbours` are the other files of its sorted run. Where the file no longer tells how far its
 * keys went, they do. */
tamis_status run_check(block_source source, const key_range *neighbours, size_t neighbour_count,
                       finding_sink *sink, block_totals *totals);

#endif
