/* Numbered keys with values that can be checked, for tests that need no model. */
#ifndef TAMIS_TESTS_ENTRIES_H
#define TAMIS_TESTS_ENTRIES_H

#include "tests/support/numbered.h"

uint64_t number_of(tamis_slice key);

/* The values do not compress. */
tamis_status put_entry(tamis_db *db, uint64_t number);
tamis_status load_entry(tamis_loader *loader, uint64_t number);
void put_entries(tamis_db *db, uint64_t begin, uint64_t end);
void delete_entries(tamis_db *db, uint64_t begin, uint64_t end);

/* Requires that the store holds just the numbers from `begin` up to some end, and returns that. */
uint64_t require_entries_from(tamis_db *db, uint64_t begin);

/* As open_stepped, but background work has its own threads. */
tamis_db *open_with_threads(sim *disk, const char *options);
/* Closes the store, whatever that returns, and frees its disk. */
void discard_stepped(sim *disk, tamis_db *db);
/* Opens the disk, applies require_entries_from(0) and frees the disk. */
uint64_t entries_left_on(sim *disk);

#endif
