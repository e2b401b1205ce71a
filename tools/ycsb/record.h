/* The keys and values of YCSB's records.
 *
 * A value holds the record's fields as YCSB's RocksDB binding stores them, each as
 *
 *     name length (4 bytes, big-endian) | name | data length (4 bytes, big-endian) | data
 */
#ifndef TAMIS_TOOLS_YCSB_RECORD_H
#define TAMIS_TOOLS_YCSB_RECORD_H

#include "tools/statistics/zipfian.h"
#include "tools/ycsb/workload.h"

typedef struct {
    char bytes[sizeof "user" + MAX_ZERO_PADDING + 1];
} ycsb_key;

/* FNV-1a over the number's eight bytes, made positive as Java's Math.abs would. */
uint64_t ycsb_hash(uint64_t number);

/* The key of a record, written in `space`. With `absent` it is a key that no record has, and that
 * sorts right after this record's. */
tamis_slice ycsb_key_of(const workload *work, uint64_t record, bool absent, ycsb_key *space);

/* Makes and checks values, for one thread. */
typedef struct {
    const workload *work;
    uint64_t random;
    zipfian lengths;
    tamis_buf expected;
} ycsb_values;

void ycsb_values_init(ycsb_values *values, const workload *work, uint64_t thread_number);
void ycsb_values_free(ycsb_values *values);

/* Replaces the contents of `value` with a new record. */
tamis_status ycsb_value_new(ycsb_values *values, tamis_slice key, tamis_buf *value);

/* Replaces the contents of `value` with `old`, one field or all of them written anew. Returns
 * TAMIS_CORRUPT if `old` is not a record. */
tamis_status ycsb_value_update(ycsb_values *values, tamis_slice key, tamis_slice old,
                               tamis_buf *value);

/* Walks the fields as a reader would. Returns TAMIS_CORRUPT if `value` is not a record. */
tamis_status ycsb_value_decode(tamis_slice value);

/* For dataintegrity: TAMIS_CORRUPT, with the cause, unless one field or all of them are there and
 * hold what they must. */
tamis_status ycsb_value_verify(ycsb_values *values, tamis_slice key, tamis_slice value);

#endif
