/* Every way to read a store, checked against the model. */
#ifndef TAMIS_TESTS_READS_H
#define TAMIS_TESTS_READS_H

#include "tests/support/model.h"

typedef enum {
    READ_GET,
    READ_MULTI_GET,
    READ_LOAN,
    READ_SNAPSHOT,
    READ_BACKWARDS,
    READ_PREFIX,
    READ_KIND_COUNT
} read_kind;

/* Reads keys that `dice` chooses, from a stepped store. A wrong answer fails the test, and an error
 * is returned. */
tamis_status read_checked(read_kind kind, tamis_db *db, const model_state *state, uint64_t *dice);

static inline tamis_status read_somehow(tamis_db *db, const model_state *state, uint64_t *dice) {
    return read_checked((read_kind)draw_below(dice, READ_KIND_COUNT), db, state, dice);
}

#endif
