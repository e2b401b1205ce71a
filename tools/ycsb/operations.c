#include "tools/ycsb/operations.h"

#include "base/clock.h"
#include "tools/text/escape.h"

void binding_init(binding *self, tamis_db *db, const workload *work, uint64_t thread_number,
                  uint64_t began_nanos) {
    *self = (binding){.db = db, .work = work};
    measurements_init(&self->measured, work, began_nanos);
    ycsb_values_init(&self->values, work, thread_number);
}

void binding_free(binding *self) {
    measurements_free(&self->measured);
    ycsb_values_free(&self->values);
    tamis_buf_free(&self->read);
    tamis_buf_free(&self->written);
}

/* Keeps the first failure, except that any other kind replaces a missing record. */
static void keep_failure(binding *self, tamis_status status) {
    tamis_status kept = self->failure.status;
    if (kept == TAMIS_OK || (kept == TAMIS_NOT_FOUND && status != TAMIS_NOT_FOUND))
        error_save(&self->failure, status);
}

static ycsb_result result_of_call(binding *self, tamis_status status) {
    if (status == TAMIS_OK || status == TAMIS_NOT_FOUND)
        return status == TAMIS_OK ? RESULT_OK : RESULT_NOT_FOUND;
    keep_failure(self, status);
    return RESULT_ERROR;
}

/* `status` is the result of decoding or verifying a record's value. */
static ycsb_result result_of_value(binding *self, tamis_slice key, tamis_status status) {
    if (status != TAMIS_CORRUPT)
        return result_of_call(self, status);
    keep_failure(self, fail(status, "record %s: %s", brief(key).text, tamis_last_error()));
    return RESULT_UNEXPECTED_STATE;
}

static ycsb_result end_step(binding *self, int step, ycsb_result result, uint64_t start) {
    uint64_t intended = self->intended_nanos ? min_u64(self->intended_nanos, start) : start;
    self->ended_nanos = clock_nanos();
    measure(&self->measured, step, result,
            (step_times){.intended = intended, .start = start, .end = self->ended_nanos});
    return result;
}

/* For a step that is only part of the time up to the last step's end. */
static void measure_span(binding *self, int step, ycsb_result result, uint64_t nanos) {
    uint64_t end = self->ended_nanos;
    measure(&self->measured, step, result,
            (step_times){.intended = end - nanos, .start = end - nanos, .end = end});
}

static ycsb_result verify(binding *self, tamis_slice key, tamis_slice value) {
    return result_of_value(self, key, ycsb_value_verify(&self->values, key, value));
}

static void verify_read(binding *self, tamis_slice key, ycsb_result read) {
    uint64_t start = self->ended_nanos;
    ycsb_result result = RESULT_ERROR;
    if (read == RESULT_NOT_FOUND)
        keep_failure(self, fail(TAMIS_NOT_FOUND, "record %s is not in the store", brief(key).text));
    else if (read != RESULT_ERROR)
        result = verify(self, key, buf_slice(&self->read));
    self->ended_nanos = clock_nanos();
    measure_span(self, STEP_VERIFY, result, self->ended_nanos - start);
}

static ycsb_result read_record(binding *self, tamis_slice key, bool absent) {
    uint64_t start = clock_nanos();
    ycsb_result result = result_of_call(self, tamis_get(self->db, key, &self->read));
    if (result == RESULT_OK)
        result = result_of_value(self, key,
                                 absent ? fail(TAMIS_CORRUPT, "it was found, but never inserted")
                                        : ycsb_value_decode(buf_slice(&self->read)));
    end_step(self, YCSB_READ, result, start);
    bool may_be_missing = absent || self->work->proportions[YCSB_DELETE] > 0;
    if (self->work->data_integrity && !(result == RESULT_NOT_FOUND && may_be_missing))
        verify_read(self, key, result);
    return result;
}

static ycsb_result update_record(binding *self, tamis_slice key) {
    uint64_t start = clock_nanos();
    ycsb_result result = result_of_call(self, tamis_get(self->db, key, &self->read));
    if (result == RESULT_OK)
        result = result_of_value(
            self, key,
            ycsb_value_update(&self->values, key, buf_slice(&self->read), &self->written));
    if (result == RESULT_OK)
        result = result_of_call(self, tamis_put(self->db, key, buf_slice(&self->written)));
    return end_step(self, YCSB_UPDATE, result, start);
}

static ycsb_result read_and_update_record(binding *self, tamis_slice key) {
    uint64_t start = clock_nanos();
    read_record(self, key, false);
    update_record(self, key);
    return end_step(self, YCSB_READ_MODIFY_WRITE, RESULT_OK, start);
}

static ycsb_result insert_record(binding *self, tamis_slice key) {
    tamis_status status = ycsb_value_new(&self->values, key, &self->written);
    uint64_t start = clock_nanos();
    if (status == TAMIS_OK)
        status = tamis_put(self->db, key, buf_slice(&self->written));
    return end_step(self, YCSB_INSERT, result_of_call(self, status), start);
}

static ycsb_result delete_record(binding *self, tamis_slice key) {
    uint64_t start = clock_nanos();
    return end_step(self, YCSB_DELETE, result_of_call(self, tamis_delete(self->db, key)), start);
}

typedef struct {
    uint64_t records, verifying_nanos;
    ycsb_result decoded, verified;
} scan_tally;

static void visit_record(binding *self, tamis_slice key, tamis_slice value, scan_tally *tally) {
    tally->records++;
    if (tally->decoded == RESULT_OK)
        tally->decoded = result_of_value(self, key, ycsb_value_decode(value));
    if (self->work->data_integrity && tally->verified == RESULT_OK) {
        uint64_t start = clock_nanos();
        tally->verified = verify(self, key, value);
        tally->verifying_nanos += clock_nanos() - start;
    }
}

static ycsb_result scan_records(binding *self, tamis_slice from, uint64_t length, bool is_prefix) {
    uint64_t start = clock_nanos();
    scan_tally tally = {0};
    tamis_iter *iter = NULL;
    tamis_iter_options bounded = {.size = sizeof bounded, .prefix = from};
    tamis_status status = tamis_iter_new(self->db, is_prefix ? &bounded : NULL, &iter);
    while (status == TAMIS_OK && tally.records < length) {
        status = tally.records == 0 ? tamis_iter_seek(iter, from) : tamis_iter_next(iter);
        if (status == TAMIS_OK)
            visit_record(self, tamis_iter_key(iter), tamis_iter_value(iter), &tally);
    }
    ycsb_result result =
        result_of_call(self, status) == RESULT_ERROR ? RESULT_ERROR : tally.decoded;
    tamis_iter_free(iter);

    start += tally.verifying_nanos;
    end_step(self, YCSB_SCAN, result, start);
    if (tally.records == 0)
        return result;
    measure_span(self, STEP_SCANNED_RECORD, RESULT_OK, (self->ended_nanos - start) / tally.records);
    if (self->work->data_integrity)
        measure_span(self, STEP_VERIFY, tally.verified, tally.verifying_nanos);
    return result;
}

ycsb_result binding_perform(binding *self, const ycsb_request *request) {
    ycsb_key space;
    tamis_slice key = ycsb_key_of(self->work, request->record, request->absent, &space);
    switch (request->operation) {
    case YCSB_READ:
        return read_record(self, key, request->absent);
    case YCSB_UPDATE:
        return update_record(self, key);
    case YCSB_INSERT:
        return insert_record(self, key);
    case YCSB_SCAN:
        return scan_records(self, key, request->scan_length, request->is_empty_scan);
    case YCSB_READ_MODIFY_WRITE:
        return read_and_update_record(self, key);
    default:
        return delete_record(self, key);
    }
}
