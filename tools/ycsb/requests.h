/* The operations that a workload asks for, and the records that it asks about.
 *
 *     request_source_init(&source, &work, YCSB_RUN);              once
 *     request_stream_init(&stream, &source, thread_number);       in each thread
 *     for (...) {
 *         ycsb_request request = request_next(&stream);
 *         ... carry it out on ycsb_key_of(&work, request.record, request.absent, &key) ...
 *         request_done(&stream, &request);
 *     }
 *
 * With one thread, the requests follow from the workload's seed alone.
 */
#ifndef TAMIS_TOOLS_YCSB_REQUESTS_H
#define TAMIS_TOOLS_YCSB_REQUESTS_H

#include <pthread.h>
#include <stdatomic.h>

#include "tools/statistics/zipfian.h"
#include "tools/ycsb/workload.h"

typedef struct {
    ycsb_operation operation;
    uint64_t record;
    bool absent;          /* a read of the key beside the record's, which is never stored */
    uint64_t scan_length; /* of a scan */
    bool is_empty_scan;   /* of the keys that start with that of a record which is never inserted */
} ycsb_request;

typedef struct pending_insert {
    uint64_t record;
    struct pending_insert *older, *newer;
} pending_insert;

/* What the threads share. It may not be moved. */
typedef struct {
    const workload *work;
    ycsb_phase phase;
    _Atomic uint64_t next_insert, next_in_sequence;
    _Atomic uint64_t finished; /* every record below this one has been inserted */
    pthread_mutex_t lock;      /* guards `pending` */
    pending_insert pending;    /* the head of a ring of the inserts under way, in order */
} request_source;

/* One thread's requests. It may not be moved between request_next and request_done. */
typedef struct {
    request_source *source;
    uint64_t random;
    double thresholds[YCSB_OPERATION_COUNT]; /* running shares of the mix */
    zipfian records, scan_lengths;
    uint64_t zipfian_modulus;
    double exponential_scale;
    pending_insert insert;
} request_stream;

void request_source_init(request_source *source, const workload *work, ycsb_phase phase);
void request_source_destroy(request_source *source);

void request_stream_init(request_stream *stream, request_source *source, uint64_t thread_number);

ycsb_request request_next(request_stream *stream);

/* Must follow each request, failed or not: an inserted record can be chosen only afterwards. */
void request_done(request_stream *stream, const ycsb_request *request);

#endif
