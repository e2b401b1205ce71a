/* Stores whose keys are numbers, for tests of shape and cost rather than of contents. */
#ifndef TAMIS_TESTS_NUMBERED_H
#define TAMIS_TESTS_NUMBERED_H

#include "tests/support/sim.h"
#include "tests/support/suite.h"

/* Keys sort as their numbers do. The bytes last until this thread has asked for a few more. */
tamis_slice numbered_key(uint64_t number);

/* A stepped store in the folder /db. The second must succeed. */
tamis_status try_stepped(sim *disk, const char *options, tamis_db **db);
tamis_db *open_stepped(sim *disk, const char *options);
/* Closes the store and frees the disk. */
void close_stepped(sim *disk, tamis_db *db);

/* Puts every `step`th number of [begin, end), in order. A key is its own value. */
void put_numbers(tamis_db *db, uint64_t begin, uint64_t end, uint64_t step);
/* Puts the even numbers below 2 * count in a scrambled order, so that the odd ones are absent. */
void put_scrambled_evens(tamis_db *db, uint64_t count);

bool has_number(tamis_db *db, uint64_t number);
uint64_t count_keys(tamis_db *db, const tamis_iter_options *options);
tamis_stats stats_of(tamis_db *db);

#endif
