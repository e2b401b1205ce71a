/* Tamis's filters on their own: small sets that answer "no" or "maybe", with no store needed.
 *
 *     uint64_t hashes[] = {tamis_filter_hash(tamis_text("ant")),
 *                          tamis_filter_hash(tamis_text("bee"))};
 *     tamis_filter *filter;
 *     if (tamis_filter_build("filter=ribbon, fpr=0.1%", hashes, 2, &filter) != TAMIS_OK)
 *         report(tamis_last_error());
 *     tamis_filter_may_contain(filter, tamis_filter_hash(tamis_text("bee")));    // true
 *     tamis_filter_free(filter);
 *
 * This header is the manual, and docs/filters.md tells which kind to pick. The rules of tamis.h
 * hold here too, and:
 *
 * - A filter never answers "no" for a hash that it holds. It answers "maybe" for a share of the
 *   others: its false-positive rate, or FPR.
 * - Any number of threads may use a filter through the calls that take it as const. A call that
 *   changes it must be the only one on that filter.
 * - The same options and hashes give the same saved bytes on every CPU.
 */
#ifndef TAMIS_FILTER_H
#define TAMIS_FILTER_H

#include "tamis.h"

#ifdef __cplusplus
extern "C" {
#endif

/* A larger count or capacity is refused with TAMIS_INVALID. */
#define TAMIS_FILTER_MAX_KEYS ((size_t)1 << 31)

typedef struct tamis_filter tamis_filter;

/* ---- Building and asking ---- */

/* XXH3-64 of the key. Any other 64-bit value that stands for a key will do, even a row number:
 * filters mix what they are given. The exception is split_block with seed=0, which like Parquet
 * takes the hash as it is, and so needs a good one.
 *
 * Parquet itself hashes with XXH64 and the seed 0, so a filter for its readers needs those hashes
 * in place of these. Some readers also need a size that is a power of two: "bits_per_key=8,
 * capacity=N" gives N bytes, for at most N hashes (docs/filters.md). */
TAMIS_API uint64_t tamis_filter_hash(tamis_slice key);

/* Builds a filter that holds `count` hashes. `options` is NULL or a list of these:
 *
 *     filter        ribbon (the default), xor, fuse3, fuse4, fingerprint, cuckoo, or one of the
 *                   Bloom kinds: bloom, blocked_bloom, split_block, counting_bloom
 *     bits_per_key  the memory to stay within, apart from a header and the rounding that a tiny
 *                   set needs (under 256 bytes together); by default 10
 *     fpr           in place of bits_per_key, the rate to stay within: 1e-9 to 0.5, or as 1%
 *     capacity      for kinds that take inserts: size the filter for this many keys, if that is
 *                   more than `count`
 *     seed          filters with different seeds err on different keys; by default 0
 *     hashes        bloom, counting_bloom (1 to 64) and blocked_bloom (1 to 16): the places that a
 *                   key sets; by default the best number
 *     block_bits    blocked_bloom: 512 (a cache line, the default), 64 or 32 (a register)
 *     groups        blocked_bloom: 1, 2, 4 or 8 groups of 64-bit sectors in the cache line, with
 *                   one sector used in each; `hashes` must be a multiple of it
 *
 * An option that the kind does not have, or a size or rate out of its reach, is TAMIS_INVALID.
 *
 * Hashes may repeat, and are held once. bloom, blocked_bloom and split_block do not look for
 * repeats, so there each one counts as a key in the size and in the predicted FPR.
 * `hashes` may be NULL when `count` is 0. On failure *filter is NULL. */
TAMIS_API tamis_status tamis_filter_build(const char *options, const uint64_t *hashes, size_t count,
                                          tamis_filter **filter);

TAMIS_API bool tamis_filter_may_contain(const tamis_filter *filter, uint64_t hash);

/* Asks for many hashes, and overlaps their memory reads. Sets answers[i] for hashes[i], unless
 * `answers` is NULL, and returns how many may be in the filter. */
TAMIS_API size_t tamis_filter_may_contain_many(const tamis_filter *filter, const uint64_t *hashes,
                                               size_t count, bool *answers);

/* The bytes of memory that the filter takes, metadata included. It never changes. */
TAMIS_API size_t tamis_filter_size(const tamis_filter *filter);

TAMIS_API void tamis_filter_free(tamis_filter *filter);

/* ---- Changing ----
 *
 * A kind that cannot do what is asked gives TAMIS_UNSUPPORTED. A failure changes nothing. */

/* For the Bloom kinds and cuckoo. Past its capacity a Bloom kind errs more and more often, while a
 * cuckoo filter soon gives TAMIS_NO_SPACE and keeps every key that it had.
 *
 * cuckoo and counting_bloom hold a hash once more for each insert, so that as many deletes undo
 * them. cuckoo has room for at most eight copies of one hash. */
TAMIS_API tamis_status tamis_filter_insert(tamis_filter *filter, uint64_t hash);

/* For cuckoo and counting_bloom. TAMIS_NOT_FOUND if the filter answers "no" for the hash.
 *
 * Delete only what the filter holds. It cannot tell a false positive from the key that causes it,
 * so deleting one takes that key out. */
TAMIS_API tamis_status tamis_filter_delete(tamis_filter *filter, uint64_t hash);

/* For the Bloom kinds: `filter` comes to hold the keys of either filter, or those of both. The two
 * must have one shape, or the result is TAMIS_INVALID: build them with the same options, and with
 * a `capacity` that neither count exceeds. An intersection errs somewhat more often than a filter
 * built from the common keys. */
TAMIS_API tamis_status tamis_filter_union(tamis_filter *filter, const tamis_filter *other);
TAMIS_API tamis_status tamis_filter_intersect(tamis_filter *filter, const tamis_filter *other);

/* ---- Saving ---- */

/* Replaces the contents of `bytes` with the filter in a portable, checksummed form, which
 * docs/filter-formats.md describes. */
TAMIS_API tamis_status tamis_filter_save(const tamis_filter *filter, tamis_buf *bytes);

/* Makes a filter from a copy of saved bytes. Bytes that were cut, extended or altered give
 * TAMIS_CORRUPT, and those of a newer format TAMIS_UNSUPPORTED. On failure *filter is NULL. */
TAMIS_API tamis_status tamis_filter_load(tamis_slice bytes, tamis_filter **filter);

/* ---- Describing ---- */

typedef struct {
    size_t size;

    const char *kind;     /* as in filter=; valid for ever */
    uint64_t keys;        /* after a union or intersection, estimated from the bits that are set */
    uint64_t memory;      /* as tamis_filter_size */
    double predicted_fpr; /* by the kind's theory, for the keys that it holds now */
    uint64_t seed;        /* the one in use: a build that had to try again derives another */

    /* The shape. What a kind does not have is 0. */
    double fingerprint_bits; /* ribbon may give part of its keys one bit more than the rest */
    uint32_t hashes;
    uint32_t block_bits;
    uint32_t groups;

    bool can_insert;
    bool can_delete;
    bool can_merge; /* union and intersection */
} tamis_filter_info;

TAMIS_API tamis_status tamis_filter_get_info(const tamis_filter *filter, tamis_filter_info *info);

/* The vector kernels in use: "portable", "avx2", "avx512" or "neon". They are the best that the
 * CPU supports, unless the environment variable TAMIS_KERNEL names another that it supports. */
TAMIS_API const char *tamis_kernel_name(void);

#ifdef __cplusplus
}
#endif

#endif
