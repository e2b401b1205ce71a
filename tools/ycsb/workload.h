/* A YCSB core workload: what to ask of a store, how fast, and how to report it.
 *
 * This file, requests.h and record.h know nothing of Tamis's store, so they can drive any other.
 * The properties, their defaults and the mixes A to F are those of YCSB (Cooper, Silberstein, Tam,
 * Ramakrishnan and Sears, SoCC 2010).
 */
#ifndef TAMIS_TOOLS_YCSB_WORKLOAD_H
#define TAMIS_TOOLS_YCSB_WORKLOAD_H

#include "tools/ycsb/properties.h"

enum { MAX_ZERO_PADDING = 1000, MAX_FIELD_PREFIX = 200, MAX_PERCENTILES = 32 };

typedef enum { YCSB_LOAD, YCSB_RUN } ycsb_phase;

typedef enum {
    YCSB_READ,
    YCSB_UPDATE,
    YCSB_INSERT,
    YCSB_SCAN,
    YCSB_READ_MODIFY_WRITE,
    YCSB_DELETE,
    YCSB_OPERATION_COUNT
} ycsb_operation;

typedef enum {
    REQUESTS_UNIFORM,
    REQUESTS_ZIPFIAN,
    REQUESTS_LATEST,
    REQUESTS_HOTSPOT,
    REQUESTS_EXPONENTIAL,
    REQUESTS_SEQUENTIAL,
} request_distribution;

typedef enum {
    LENGTHS_UNIFORM,
    LENGTHS_ZIPFIAN,
    LENGTHS_CONSTANT,
    LENGTHS_HISTOGRAM,
} length_distribution;

typedef enum { MEASURE_HDR, MEASURE_HISTOGRAM, MEASURE_TIME_SERIES } measurement_type;
typedef enum { INTERVAL_OP, INTERVAL_INTENDED, INTERVAL_BOTH } measurement_interval;
typedef enum { EXPORT_TEXT, EXPORT_JSON, EXPORT_JSON_ARRAY } exporter_kind;

/* What a count holds when its property is not given and it has no default. */
#define WORKLOAD_UNSET UINT64_MAX

typedef struct {
    uint64_t length;
    uint64_t running_count; /* of this bucket and those before it */
} length_bucket;

typedef struct {
    double values[MAX_PERCENTILES];
    size_t count;
} percentile_list;

/* Texts are borrowed from the properties that set them. */
typedef struct {
    uint64_t record_count, operation_count, insert_start, insert_count, seed;
    double proportions[YCSB_OPERATION_COUNT]; /* weights */
    double missing_proportion, empty_scan_proportion;

    request_distribution distribution;
    length_distribution field_lengths, scan_lengths;
    bool hashed_keys, read_all_fields, write_all_fields, data_integrity;
    uint64_t zero_padding;
    double hotspot_data_fraction, hotspot_operation_fraction;
    double exponential_percentile, exponential_fraction;

    uint64_t field_count, field_length, min_field_length;
    const char *field_prefix, *histogram_path;
    ARRAY_OF(length_bucket) length_buckets; /* from workload_read_histogram */
    uint64_t min_scan_length, max_scan_length;

    uint64_t threads, retry_limit;
    double target, max_seconds, retry_seconds, status_seconds;
    bool keep_going, spin, status, time_each_error;

    exporter_kind exporter;
    measurement_type measurement;
    measurement_interval interval;
    const char *label, *export_path, *timed_errors;
    percentile_list percentiles;
    uint64_t histogram_buckets, series_millis;
} workload;

/* Gives every property its default. */
void workload_init(workload *work);

/* Sets what YCSB's file for workload "a" to "f" sets. */
tamis_status workload_use_standard(workload *work, const char *letter);

/* Sets what `list` names, and ignores unknown names as YCSB does. */
tamis_status workload_apply(workload *work, const property_list *list);

/* Reads the text of a fieldlengthhistogram file, which `source` names in messages. */
tamis_status workload_read_histogram(workload *work, const char *source, tamis_slice text);

/* Checks the properties against each other. Only a workload that passed may be run. */
tamis_status workload_check(const workload *work, ycsb_phase phase);

/* The name of each property in turn, and then NULL. */
const char *workload_property_name(size_t index);

/* How many operations the phase makes; 0 for no limit. */
uint64_t workload_operations(const workload *work, ycsb_phase phase);

/* The records that a run takes to exist, and how many from insert_start on it chooses among. */
uint64_t workload_records(const workload *work);
uint64_t workload_chosen_records(const workload *work);

bool workload_writes(const workload *work);

/* Frees the length histogram. A workload without one owns nothing. */
void workload_free(workload *work);

#endif
