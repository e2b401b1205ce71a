/* Numbered keys with values that follow from them, for tests that need no model. */
#ifndef TAMIS_TESTS_NUMBERED_H
#define TAMIS_TESTS_NUMBERED_H

#include "tests/support/sim.h"

enum { NUMBERED_VALUE_SIZE = 96 };

/* Big-endian, so that keys sort by number. */
typedef struct {
    uint8_t bytes[8];
} number_key;

tamis_slice key_of(uint64_t number, number_key *key);
uint64_t number_of(tamis_slice key);

/* The values do not compress. */
tamis_status put_number(tamis_db *db, uint64_t number);
void put_numbers(tamis_db *db, uint64_t begin, uint64_t end);
void delete_numbers(tamis_db *db, uint64_t begin, uint64_t end);

/* Requires that the store holds just the numbers from `begin` up to some end, and returns that. */
uint64_t require_numbers_from(tamis_db *db, uint64_t begin);

tamis_stats stats_of(tamis_db *db);

/* The folder "store" of a simulated disk, with stepped background work. */
tamis_status try_stepped(sim *disk, const char *options, tamis_db **db);
tamis_db *open_stepped(sim *disk, const char *options);
/* Closes the store, whatever that returns, and frees its disk. */
void discard_stepped(sim *disk, tamis_db *db);
/* Opens the disk, applies require_numbers_from(0) and frees the disk. */
uint64_t numbers_left_on(sim *disk);

#endif
