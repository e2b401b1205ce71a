/* The keys and values of the benchmarks.
 *
 * A value follows from its key and its version, so that each one read can be checked, in a few
 * nanoseconds and with no table. Its second half repeats its first, so it compresses by half.
 */
#ifndef TAMIS_BENCH_COMMON_RECORDS_H
#define TAMIS_BENCH_COMMON_RECORDS_H

#include "tools/ycsb/record.h"

enum { MAX_VALUE_BYTES = 4096 };

typedef enum {
    KEYS_RANDOM,    /* 16 bytes */
    KEYS_ASCENDING, /* 16 bytes */
    KEYS_PREFIXED,  /* 48 common bytes, and then a random key */
    KEYS_YCSB,
} key_shape;

typedef ycsb_key key_space;

/* The key of record `number`, written in `space`. Absent keys lie among the stored ones. */
tamis_slice record_key(key_shape shape, uint64_t number, bool absent, key_space *space);

tamis_slice record_value(tamis_slice key, uint32_t version, size_t size, uint8_t *space);

/* The version of a value. Ends the process unless it is a value of this key and this size. */
uint32_t record_version(tamis_slice key, tamis_slice value, size_t size);

#endif
