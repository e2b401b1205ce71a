/* Gathers entries into a block. Zeroed, a builder is empty. */
#ifndef TAMIS_SSTABLE_BLOCK_BUILDER_H
#define TAMIS_SSTABLE_BLOCK_BUILDER_H

#include "sstable/block_format.h"

typedef struct {
    tamis_buf keys, values, restarts;
    size_t since_restart;

} block_builder;

/* `shared` is all that the key shares with the one before, and `repeats` tells that they are the
 * same. The entry's sequence is stored less `base_sequence`. */
tamis_status block_builder_add(block_builder *builder, const kv_entry *entry, size_t shared,
                               bool repeats, uint64_t base_sequence);

static inline size_t block_builder_size(const block_builder *builder) {
    return builder->keys.size + builder->values.size;
}

/* Ends the block and gives its two sections, which are valid until the next entry is added. */
tamis_status block_builder_finish(block_builder *builder, tamis_slice *keys, tamis_slice *values);

void block_builder_free(block_builder *builder);

#endif
