#include "sstable/zstd.h"

#ifdef TAMIS_HAVE_ZSTD

#include <sched.h>
#include <stdatomic.h>
#include <zdict.h>
#include <zstd.h>
#include <zstd_errors.h>

/* A context is too large to make for each block, or to keep in each cursor. So the process keeps
 * one for each processor, and whoever finds its place empty makes another. */
enum { IDLE_CONTEXTS = 16 };
static _Atomic(ZSTD_DCtx *) idle_contexts[IDLE_CONTEXTS];

tamis_status zstd_check_available(void) {
    return TAMIS_OK;
}

tamis_status zstd_dictionary_new(tamis_slice bytes, zstd_dictionary **made) {
    size_t header = ZDICT_getDictHeaderSize(bytes.data, bytes.size);
    if (ZDICT_isError(header) && ZSTD_getErrorCode(header) != ZSTD_error_memory_allocation)
        return fail(TAMIS_CORRUPT, "its zstd dictionary is malformed");
    *made = ZSTD_createDDict(bytes.data, bytes.size);
    return *made ? TAMIS_OK : fail_no_memory();
}

size_t zstd_dictionary_memory(const zstd_dictionary *dictionary) {
    return ZSTD_sizeof_DDict(dictionary);
}

void zstd_dictionary_free(zstd_dictionary *dictionary) {
    ZSTD_freeDDict(dictionary);
}

tamis_status zstd_decode(tamis_slice packed, const zstd_dictionary *dictionary, void *to,
                         size_t size) {
    _Atomic(ZSTD_DCtx *) *place = &idle_contexts[(unsigned)sched_getcpu() % IDLE_CONTEXTS];
    ZSTD_DCtx *context = atomic_exchange(place, NULL);
    if (!context && !(context = ZSTD_createDCtx()))
        return fail_no_memory();
    size_t decoded =
        ZSTD_decompress_usingDDict(context, to, size, packed.data, packed.size, dictionary);
    ZSTD_freeDCtx(atomic_exchange(place, context));
    return decoded == size ? TAMIS_OK : fail(TAMIS_CORRUPT, "its zstd data is malformed");
}

tamis_status zstd_learn(zstd_packer *packer, tamis_slice samples, const size_t *sizes,
                        size_t count) {
    tamis_buf trial = {0}, *dictionary = &packer->dictionary;
    tamis_status status = zstd_pack(packer, samples, &trial);
    bool compresses = trial.size < samples.size - samples.size / 8;
    buf_free_pages(&trial);
    /* That context has grown for a large input. */
    ZSTD_freeCCtx(packer->context);
    packer->context = NULL;
    if (status != TAMIS_OK || !compresses)
        return status;
    TRY(buf_reserve(dictionary, ZSTD_DICTIONARY_SIZE));
    size_t size = ZDICT_trainFromBuffer(dictionary->data, ZSTD_DICTIONARY_SIZE, samples.data, sizes,
                                        (unsigned)count);
    if (ZDICT_isError(size))
        return TAMIS_OK; /* too few samples, as with huge values */
    packer->prepared = ZSTD_createCDict(dictionary->data, size, ZSTD_CLEVEL_DEFAULT);
    if (!packer->prepared)
        return fail_no_memory();
    dictionary->size = size;
    return TAMIS_OK;
}

tamis_status zstd_pack(zstd_packer *packer, tamis_slice plain, tamis_buf *packed) {
    if (!packer->context) {
        if (!(packer->context = ZSTD_createCCtx()))
            return fail_no_memory();
        ZSTD_CCtx_setParameter(packer->context, ZSTD_c_contentSizeFlag, 0);
        ZSTD_CCtx_setParameter(packer->context, ZSTD_c_dictIDFlag, 0);
        ZSTD_CCtx_refCDict(packer->context, packer->prepared);
    }
    size_t bound = ZSTD_compressBound(plain.size);
    packed->size = 0;
    TRY(buf_reserve(packed, bound));
    size_t size = ZSTD_compress2(packer->context, packed->data, bound, plain.data, plain.size);
    if (ZSTD_isError(size))
        return fail(TAMIS_NO_MEMORY, "cannot compress with zstd: %s", ZSTD_getErrorName(size));
    packed->size = size;
    return TAMIS_OK;
}

void zstd_packer_free(zstd_packer *packer) {
    ZSTD_freeCCtx(packer->context);
    ZSTD_freeCDict(packer->prepared);
    tamis_buf_free(&packer->dictionary);
}

#else

tamis_status zstd_check_available(void) {
    return fail(TAMIS_UNSUPPORTED, "it needs zstd, and this Tamis was built without libzstd");
}

tamis_status zstd_dictionary_new(tamis_slice bytes, zstd_dictionary **made) {
    (void)bytes, (void)made;
    return zstd_check_available();
}

size_t zstd_dictionary_memory(const zstd_dictionary *dictionary) {
    (void)dictionary;
    return 0;
}

void zstd_dictionary_free(zstd_dictionary *dictionary) {
    (void)dictionary;
}

tamis_status zstd_decode(tamis_slice packed, const zstd_dictionary *dictionary, void *to,
                         size_t size) {
    (void)packed, (void)dictionary, (void)to, (void)size;
    return zstd_check_available();
}

tamis_status zstd_learn(zstd_packer *packer, tamis_slice samples, const size_t *sizes,
                        size_t count) {
    (void)packer, (void)samples, (void)sizes, (void)count;
    return zstd_check_available();
}

tamis_status zstd_pack(zstd_packer *packer, tamis_slice plain, tamis_buf *packed) {
    (void)packer, (void)plain, (void)packed;
    return zstd_check_available();
}

void zstd_packer_free(zstd_packer *packer) {
    (void)packer;
}

#endif
