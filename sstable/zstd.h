/* All use of libzstd. In a build without it, every call that can fail is TAMIS_UNSUPPORTED. */
#ifndef TAMIS_SSTABLE_ZSTD_H
#define TAMIS_SSTABLE_ZSTD_H

#include "base/buffer.h"

enum { ZSTD_DICTIONARY_SIZE = 16 << 10, ZSTD_BEST_RATIO = 32 << 10 };

/* A failure gives the cause only. */
tamis_status zstd_check_available(void);

/* A file's dictionary, made ready for decoding. Any number of threads may use it. */
typedef struct ZSTD_DDict_s zstd_dictionary;

tamis_status zstd_dictionary_new(tamis_slice bytes, zstd_dictionary **made);
size_t zstd_dictionary_memory(const zstd_dictionary *dictionary);
void zstd_dictionary_free(zstd_dictionary *dictionary);

/* `packed` must come to exactly `size` bytes. `dictionary` may be NULL. */
tamis_status zstd_decode(tamis_slice packed, const zstd_dictionary *dictionary, void *to,
                         size_t size);

/* Zero it once. */
typedef struct {
    struct ZSTD_CCtx_s *context;
    struct ZSTD_CDict_s *prepared;
    tamis_buf dictionary; /* empty if it has none */
} zstd_packer;

/* `samples` is `count` pieces of these sizes. It learns nothing from what does not compress. */
tamis_status zstd_learn(zstd_packer *packer, tamis_slice samples, const size_t *sizes,
                        size_t count);

/* Replaces the contents of `packed`. */
tamis_status zstd_pack(zstd_packer *packer, tamis_slice plain, tamis_buf *packed);
void zstd_packer_free(zstd_packer *packer);

#endif
