#include "tools/ycsb/requests.h"

#include <math.h>

#include "tools/ycsb/record.h"

/* YCSB draws a scrambled zipfian's rank from this many, whatever the number of records. */
#define SCRAMBLED_RANKS 10000000001u

/* A record that is not yet inserted is drawn again, but not for ever. */
enum { MAX_DRAWS = 1000 };

void request_source_init(request_source *source, const workload *work, ycsb_phase phase) {
    uint64_t first = phase == YCSB_LOAD ? work->insert_start : workload_records(work);
    *source = (request_source){.work = work,
                               .phase = phase,
                               .next_insert = first,
                               .finished = first,
                               .lock = PTHREAD_MUTEX_INITIALIZER};
    source->pending.older = source->pending.newer = &source->pending;
}

void request_source_destroy(request_source *source) {
    pthread_mutex_destroy(&source->lock);
}

void request_stream_init(request_stream *stream, request_source *source, uint64_t thread_number) {
    const workload *work = source->work;
    uint64_t records = workload_records(work);
    double new_records = (double)work->operation_count * work->proportions[YCSB_INSERT] * 2;
    *stream = (request_stream){
        .source = source,
        .random = mix64(mix64(work->seed) + thread_number),
        .records =
            zipfian_of(work->distribution == REQUESTS_LATEST ? records - 1 : SCRAMBLED_RANKS),
        .scan_lengths = zipfian_of(work->max_scan_length - work->min_scan_length + 1),
        .zipfian_modulus = workload_chosen_records(work) + (uint64_t)new_records + 1,
        .exponential_scale = (double)records * work->exponential_fraction /
                             log1p(-work->exponential_percentile / 100),
    };
    double total = 0;
    for (int operation = 0; operation < YCSB_OPERATION_COUNT; operation++) {
        total += work->proportions[operation];
        stream->thresholds[operation] = total;
    }
    for (int operation = 0; total > 0 && operation < YCSB_OPERATION_COUNT; operation++)
        stream->thresholds[operation] /= total;
}

static uint64_t begin_insert(request_stream *stream) {
    request_source *source = stream->source;
    pending_insert *insert = &stream->insert, *head = &source->pending;
    pthread_mutex_lock(&source->lock);
    *insert =
        (pending_insert){.record = source->next_insert++, .older = head->older, .newer = head};
    head->older->newer = insert;
    head->older = insert;
    pthread_mutex_unlock(&source->lock);
    return insert->record;
}

void request_done(request_stream *stream, const ycsb_request *request) {
    request_source *source = stream->source;
    if (request->operation != YCSB_INSERT || source->phase == YCSB_LOAD)
        return;
    pending_insert *insert = &stream->insert, *head = &source->pending;
    pthread_mutex_lock(&source->lock);
    insert->older->newer = insert->newer;
    insert->newer->older = insert->older;
    uint64_t finished = head->newer == head ? source->next_insert : head->newer->record;
    atomic_store_explicit(&source->finished, finished, memory_order_release);
    pthread_mutex_unlock(&source->lock);
}

/* Where the hot or the cold set is empty, the other takes its requests. */
static uint64_t draw_hotspot(const workload *work, uint64_t count, uint64_t *random) {
    uint64_t hot = (uint64_t)((double)count * work->hotspot_data_fraction);
    if (hot == count || (hot > 0 && random_fraction(random) < work->hotspot_operation_fraction))
        return random_below(random, hot);
    return hot + random_below(random, count - hot);
}

/* The result may lie above `last`. */
static uint64_t draw_record(request_stream *stream, uint64_t last) {
    const workload *work = stream->source->work;
    uint64_t first = work->insert_start, *random = &stream->random;
    switch (work->distribution) {
    case REQUESTS_ZIPFIAN:
        return first + ycsb_hash(zipfian_next(&stream->records, random)) % stream->zipfian_modulus;
    case REQUESTS_LATEST:
        if (stream->records.count != last)
            zipfian_grow(&stream->records, last);
        return last - zipfian_next(&stream->records, random);
    case REQUESTS_HOTSPOT:
        return first + draw_hotspot(work, workload_chosen_records(work), random);
    case REQUESTS_EXPONENTIAL: {
        double age = log1p(-random_fraction(random)) * stream->exponential_scale;
        return age < (double)(last + 1) ? last - (uint64_t)age : UINT64_MAX;
    }
    case REQUESTS_SEQUENTIAL:
        return first + stream->source->next_in_sequence++ % workload_chosen_records(work);
    default:
        return first + random_below(random, workload_chosen_records(work));
    }
}

static uint64_t choose_record(request_stream *stream) {
    uint64_t last = atomic_load_explicit(&stream->source->finished, memory_order_acquire) - 1;
    for (int draws = 0; draws < MAX_DRAWS; draws++) {
        uint64_t record = draw_record(stream, last);
        if (record <= last)
            return record;
    }
    uint64_t first = stream->source->work->insert_start;
    return first + random_below(&stream->random, last + 1 - first);
}

static uint64_t choose_scan_length(request_stream *stream) {
    const workload *work = stream->source->work;
    if (work->scan_lengths == LENGTHS_ZIPFIAN)
        return work->min_scan_length + zipfian_next(&stream->scan_lengths, &stream->random);
    return work->min_scan_length + random_below(&stream->random, stream->scan_lengths.count);
}

ycsb_request request_next(request_stream *stream) {
    request_source *source = stream->source;
    if (source->phase == YCSB_LOAD)
        return (ycsb_request){.operation = YCSB_INSERT, .record = source->next_insert++};

    ycsb_request request = {.operation = YCSB_READ};
    double choice = random_fraction(&stream->random);
    while (request.operation + 1 < YCSB_OPERATION_COUNT &&
           choice >= stream->thresholds[request.operation])
        request.operation++;

    request.record =
        request.operation == YCSB_INSERT ? begin_insert(stream) : choose_record(stream);
    if (request.operation == YCSB_SCAN)
        request.scan_length = choose_scan_length(stream);
    if (request.operation == YCSB_SCAN && source->work->empty_scan_proportion > 0)
        request.is_empty_scan =
            random_fraction(&stream->random) < source->work->empty_scan_proportion;
    if (request.is_empty_scan)
        request.record = mix64(request.record) | (uint64_t)1 << 63;
    if (request.operation == YCSB_READ && source->work->missing_proportion > 0)
        request.absent = random_fraction(&stream->random) < source->work->missing_proportion;
    return request;
}
