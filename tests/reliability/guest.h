/* What the tests of the library as a guest in its process share. */
#ifndef TAMIS_TESTS_GUEST_H
#define TAMIS_TESTS_GUEST_H

#include <pthread.h>
#include <stdatomic.h>

#include "base/buffer.h"
#include "tests/reliability/entries.h"

#define SMALL_FILES "file_size=16K, memtable_size=64K, cache_size=0"

enum { STORED = 1000, LOADED = 2000, AT_ONCE = 100 };

/* The folder of the store that these functions work on. A test sets it first. */
extern const char *store_dir;

/* A hang ends the process with SIGALRM, sooner than the suite's own limit would. */
void end_if_hung(void);

pthread_t start_thread(void *(*run)(void *), void *argument);

void *join_thread(pthread_t thread);

tamis_db *open_filled(const char *options, uint64_t count);

void require_sound(uint64_t count);

/* Looks up keys that are spread over the numbers below `count`, all of which must be found. */
tamis_status get_many(tamis_db *db, uint64_t count, tamis_buf *values);

typedef struct {
    tamis_db *db;
    tamis_snapshot *snapshot;
    tamis_iter *iter;
    tamis_loan *loan;
    tamis_loader *loader;
    tamis_batch *batch;
} handles;

extern atomic_uint runs_visited;

/* Names the call in which a thread was cancelled. */
extern _Atomic(const char *) latest_call;

#define require_call(call, expected, text) (begin_call(#call), require_error(call, expected, text))

/* The loader has written files by the end, which bring the store to LOADED entries. */
handles open_handles(tamis_db *db);

void free_handles(const handles *all);

/* The message is cleared first, so that an earlier call's cannot stand in for it. */
void begin_call(const char *call);

/* Each call gives `expected`, with `text` in the message. If they work, they commit the load. */
void call_everything(const handles *all, tamis_status expected, const char *text);

#endif
