/* Printing the lines of a window that the store has not seen, and then remembering their keys.
 *
 * Keys go to the store only once their lines are delivered, so a line can repeat but not get lost.
 * That happens on a second thread, while the next window is read and sorted.
 */
#ifndef TAMIS_TOOLS_DEDUPE_SIEVE_H
#define TAMIS_TOOLS_DEDUPE_SIEVE_H

#include "base/side_task.h"
#include "tools/dedupe/delivery.h"
#include "tools/dedupe/window.h"

/* A large window is looked up by two threads, in halves. */
enum { WINDOW_PARTS = 2 };

/* Start with the first two set and the rest zeroed. It must then stay where it is. */
typedef struct {
    tamis_db *db;
    uint64_t ttl; /* in milliseconds, or 0 */

    /* The second thread owns these two while it runs. */
    tamis_buf printed[WINDOW_PARTS]; /* keys not yet in the store, ascending, each after its size */
    delivery output;

    side_task remembering;
    atomic_bool gives_up;
    size_t undelivered_bytes;
    uint64_t read_lines, new_lines;
} line_sieve;

/* Leaves the window empty. After a failure, only sieve_finish may follow. */
tamis_status sieve_pass(line_sieve *sieve, line_window *window);

/* Waits until what has been printed is remembered, if it can be, and frees all. */
tamis_status sieve_finish(line_sieve *sieve);

#endif
