/* A filter that tells whether a range of byte strings may hold a key, whatever its width.
 *
 * The sorted keys are cut into groups. Within one, each key is read as a number (key_reading.h) and
 * interpolated between the first and the last, which gives it a position. A range may hold a key
 * only if a stored position lies between those of its ends. This follows Diva (Eslami, Bercea and
 * Dayan, 2025).
 *
 * Positions are stored as by Elias and Fano: three buckets for two keys, counted in unary, and the
 * position within the bucket by bit planes. Any first r planes make a filter of r + 2.5 bits a key,
 * which passes 2^-r / 1.5 of the empty ranges that are spread as the keys are.
 */
#ifndef TAMIS_FILTERS_RANGE_FILTER_H
#define TAMIS_FILTERS_RANGE_FILTER_H

#include "base/array.h"
#include "filters/stored.h"

/* It sees only so many bytes of a key. */
enum { RANGE_KEY_BYTES = 255, RANGE_PLANES_MAX = 20 };

typedef struct range_filter range_filter;

/* The keys of one filter. Zeroed, it is empty. */
typedef struct {
    tamis_buf bytes;
    ARRAY_OF(uint64_t) keys; /* where each starts in `bytes`, its prefix size and its size */
} range_keys;

/* Keys ascend. `prefix` is the size of the part that scans keep fixed, or 0. A key that starts with
 * another's prefix has the same one. */
tamis_status range_keys_add(range_keys *keys, tamis_slice key, size_t prefix);
void range_keys_free(range_keys *keys);

/* With what a build will take. */
static inline uint64_t range_keys_memory(const range_keys *keys) {
    return keys->bytes.size + keys->keys.count * 3 * sizeof(uint64_t);
}

/* As filter_encode, with a column for each plane. There is at least one key. The filter is asked
 * for some of them, and then they are forgotten. */
tamis_status range_filter_encode(range_keys *keys, unsigned planes, uint64_t seed, tamis_buf *image,
                                 filter_layout *layout);

/* As filter_load. */
tamis_status range_filter_load(const filter_layout *layout, tamis_slice image,
                               uint64_t column_bytes, void *memory, const range_filter **filter);

/* The keys from `first` to `last`, both included. */
typedef struct {
    tamis_slice first, last;
    size_t prefix; /* unless it is 0, only keys that have this prefix of `first` are asked for */
} range_query;

bool range_filter_query(const range_filter *filter, range_query query);

/* With the part of one more. */
double range_filter_planes(const range_filter *filter);
double range_filter_predicted_fpr(const range_filter *filter);

/* The share of its keys that have the position of another. Had one been left out, a scan for it
 * would have passed. So this measures the rate for narrow ranges that fall as the keys do. */
double range_filter_measured_fpr(const range_filter *filter);

#endif
