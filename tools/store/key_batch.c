#include "tools/store/key_batch.h"

#include "tools/text/output_file.h"

tamis_status key_batch_add(key_batch *batch, tamis_slice key) {
    TRY(buf_append(&batch->bytes, key.data, key.size));
    batch->keys[batch->count++].size = key.size;
    return TAMIS_OK;
}

void key_batch_place_keys(key_batch *batch) {
    const uint8_t *next = batch->bytes.data;
    for (size_t i = 0; i < batch->count; next += batch->keys[i++].size)
        batch->keys[i].data = next;
}

tamis_status key_batch_look_up(key_batch *batch, tamis_db *db, tamis_buf *values) {
    key_batch_place_keys(batch);
    return tamis_multi_get(db, NULL, batch->keys, batch->count, values, batch->results);
}

typedef struct {
    text_reader *records; /* NULL unless they are kept */
    key_batch batch;
    batch_visitor visit;
    void *context;
} batch_reading;

static tamis_status hand_on(batch_reading *reading, bool is_idle) {
    tamis_status status = reading->visit(reading->context, &reading->batch, is_idle);
    key_batch_clear(&reading->batch);
    return status;
}

static tamis_status hand_on_while_idle(void *reading, unsigned millis) {
    (void)millis;
    return hand_on(reading, true);
}

static tamis_status print_heading(void *text) {
    SCOPED_BUF line = {0};
    TRY(text_copy_record(text, &line));
    return stdout_write(buf_slice(&line));
}

static tamis_status take_key(void *context, tamis_slice key) {
    batch_reading *reading = context;
    if (reading->records)
        TRY(text_copy_record(reading->records, &reading->batch.rows));
    reading->batch.row_ends[reading->batch.count] = reading->batch.rows.size;
    TRY(key_batch_add(&reading->batch, key));
    return key_batch_is_full(&reading->batch) ? hand_on(reading, false) : TAMIS_OK;
}

tamis_status read_key_batches(text_input input, batch_visitor visit, void *context) {
    batch_reading reading = {.visit = visit, .context = context};
    input.text.on_idle = (idle_handler){.call = hand_on_while_idle, .context = &reading};
    SCOPED_READER *text = NULL;
    TRY(text_open(input.path, input.text, &text));
    if (input.text.keeps_records) {
        input.import.on_heading = print_heading;
        input.import.heading_context = reading.records = text;
    }
    tamis_status status = read_keys_of(text, input, take_key, &reading);
    if (status == TAMIS_OK)
        status = hand_on(&reading, false);
    tamis_buf_free(&reading.batch.bytes);
    tamis_buf_free(&reading.batch.rows);
    return status;
}
