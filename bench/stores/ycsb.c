/* YCSB's workloads A to F, with the requests and key names of `tamis ycsb`.
 *
 * As in YCSB's binding for RocksDB, an update reads the record and writes all of it back, and a
 * read-modify-write is a read and then an update.
 */
#include <stdlib.h>

#include "base/clock.h"
#include "bench/stores/trial.h"
#include "tools/ycsb/requests.h"

/* A sample makes one operation for so many records. */
enum { RECORDS_PER_OPERATION = 5, RECORDS_PER_SCAN = 50 };

/* They are drawn beforehand, because a zipfian draw costs a good part of a quick read. */
static ycsb_request *draw_requests(const workload *work) {
    ycsb_request *requests = allocate(work->operation_count * sizeof *requests);
    request_source source;
    request_stream stream;
    request_source_init(&source, work, YCSB_RUN);
    request_stream_init(&stream, &source, 0);
    for (uint64_t i = 0; i < work->operation_count; i++) {
        requests[i] = request_next(&stream);
        request_done(&stream, &requests[i]);
    }
    request_source_destroy(&source);
    return requests;
}

static void carry_out(worker *self, const ycsb_request *request) {
    trial *owner = self->trial;
    if (request->operation == YCSB_INSERT) {
        worker_put(self, owner->records++, owner->version);
    } else if (request->operation == YCSB_SCAN) {
        worker_scan(self, request->record, request->scan_length);
    } else {
        worker_get(self, request->record);
        if (request->operation == YCSB_READ_MODIFY_WRITE)
            worker_get(self, request->record);
        if (request->operation != YCSB_READ)
            worker_put(self, request->record, ++owner->versions[request->record]);
    }
}

double trial_ycsb(trial *self, const char *letter) {
    if (!self->versions) {
        self->versioned = self->records;
        self->versions = allocate(self->versioned * sizeof *self->versions);
    }
    workload work;
    workload_init(&work);
    if (workload_use_standard(&work, letter) != TAMIS_OK)
        die("%s", tamis_last_error());
    /* The hot records follow from the count, so it stays put for the mixes that insert nothing. */
    work.record_count = work.proportions[YCSB_INSERT] > 0 ? self->records : self->versioned;
    work.operation_count =
        self->versioned /
        (work.proportions[YCSB_SCAN] > 0 ? RECORDS_PER_SCAN : RECORDS_PER_OPERATION);
    work.seed = random_next(&self->seed);
    ycsb_request *requests = draw_requests(&work);

    worker *client = worker_new(self);
    uint64_t start = clock_nanos();
    for (uint64_t i = 0; i < work.operation_count; i++)
        carry_out(client, &requests[i]);
    uint64_t elapsed = clock_nanos() - start;
    worker_free(client);
    free(requests);
    return (double)elapsed / (double)work.operation_count;
}
