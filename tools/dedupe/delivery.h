/* Standard output, and how much of it has surely reached its reader.
 *
 * What is written to a file has. What is written to a pipe may die in it, or in the buffer of a
 * reader such as `head`, which takes more than it wants and then leaves. So that counts as
 * delivered only when the reader has taken it and has stayed: for a moment, or for much more.
 */
#ifndef TAMIS_TOOLS_DEDUPE_DELIVERY_H
#define TAMIS_TOOLS_DEDUPE_DELIVERY_H

#include "base/status.h"

typedef struct {
    unsigned long count_unread; /* the ioctl that does so; 0 unless it is a pipe or a socket */
    bool is_closed;             /* by its reader */
    uint64_t written, taken, delivered;
    uint64_t taken_before, before_nanos; /* what had been taken at an earlier time */
} delivery;

delivery delivery_start(void);

/* A closed pipe is a failure, and sets is_closed. */
tamis_status delivery_write(delivery *self, tamis_slice bytes);

/* Brings `taken`, `delivered` and `is_closed` up to date. */
void delivery_check(delivery *self);

/* Waits until all is delivered, the reader has left, or the program is interrupted. */
void delivery_await(delivery *self);

#endif
