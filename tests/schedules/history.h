/* What the threads of a program did and saw, and whether one order of their calls explains it all.
 *
 * That is linearizability (Herlihy and Wing, 1990): each call takes effect at one moment between
 * its start and its return. A snapshot, an iterator or a copy of the store is one call, to which
 * everything that is later read from it is added.
 */
#ifndef TAMIS_TESTS_HISTORY_H
#define TAMIS_TESTS_HISTORY_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { HISTORY_KEYS = 32, HISTORY_CALLS = 64 };

/* Stands for a value's bytes. */
typedef uint32_t value_tag;
enum { TAG_UNKNOWN = 0, TAG_ABSENT = 1, FIRST_TAG = 2, TAG_ANY_VALUE = 4 };

typedef struct {
    value_tag tags[HISTORY_KEYS];
    /* All values that expire do so at one time. These are a bit for each key that has one, and
     * whether that time has come. */
    uint32_t expiring, is_late;
} key_tags;

/* Bit n stands for the nth call. */
typedef uint64_t call_set;

/* A call may both see and write, and then it sees first. */
typedef struct {
    const char *name;
    unsigned thread;
    call_set after; /* the calls that must take effect before it */
    /* It reads the files, where a write arrives before the store's own readers can see it. So those
     * that start after it may still take effect before it. */
    bool reads_files;
    key_tags seen, written;
} recorded_call;

typedef struct {
    recorded_call calls[HISTORY_CALLS];
    size_t count;
    call_set returned;
} call_history;

recorded_call *history_start(call_history *history, const char *name, unsigned thread);
void history_return(call_history *history, const recorded_call *call);

static inline call_set history_bit(const call_history *history, const recorded_call *call) {
    return (call_set)1 << (call - history->calls);
}

/* The calls so far that have written something. */
call_set history_writes(const call_history *history);

/* NULL if some order explains the history, from an empty store. Otherwise, a call that the longest
 * order which was found has no place for. */
const recorded_call *history_find_misfit(const call_history *history);

void history_print(const call_history *history);

#endif
