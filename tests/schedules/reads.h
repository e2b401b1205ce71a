/* Ways to read a store that note what they see in a call of the history. Keys are the model's. */
#ifndef TAMIS_TESTS_SCHEDULES_READS_H
#define TAMIS_TESTS_SCHEDULES_READS_H

#include "tests/schedules/history.h"
#include "tests/support/model.h"

typedef struct {
    tamis_iter *iter;
    recorded_call *call;
    int lower, upper; /* it shows the keys from `lower` up to `upper` */
} recorded_iterator;

/* Fails the schedule unless the call gives TAMIS_OK. */
#define expect_ok(call) expect_status_ok(call, #call)
void expect_status_ok(tamis_status status, const char *text);

value_tag tag_of(tamis_slice value);

/* Fails the schedule if the call has seen something else there before. */
void note_answer(recorded_call *call, size_t key, tamis_status status, tamis_slice value);

void read_key(recorded_call *call, tamis_db *db, const tamis_snapshot *snapshot, size_t key);
/* One multi-get of the keys from `first` up to `end`. */
void read_keys(recorded_call *call, tamis_db *db, const tamis_snapshot *snapshot, size_t first,
               size_t end);
/* Every key, by lookups and by a scan. Nothing may change what they see meanwhile. */
void read_everything(recorded_call *call, tamis_db *db, const tamis_snapshot *snapshot);

recorded_iterator iterator_open(recorded_call *call, tamis_db *db, const tamis_snapshot *snapshot,
                                size_t lower, size_t upper);
/* Starts at either end or with a seek, and goes on until it runs out, turning now and then. */
void iterator_roam(const recorded_iterator *iterator, uint64_t *random);

#endif
