/* Standard output, and whether what was written has reached its reader.
 *
 * Output to a file is delivered at once. Output to a pipe may be lost in it, or in the buffer of a
 * reader such as `head`, which takes more than it wants and then leaves. So that counts as
 * delivered only when the reader has taken it all, and is still there a moment later.
 */
#ifndef TAMIS_TOOLS_DEDUPE_DELIVERY_H
#define TAMIS_TOOLS_DEDUPE_DELIVERY_H

#include <stdatomic.h>

#include "base/status.h"

typedef enum {
    DELIVERED,
    DELIVERY_AWAITED, /* the reader has yet to take it */
    READER_LEFT,      /* after it took all */
    READER_LEFT_EARLY,
} delivery;

/* A closed pipe is a failure, and is told in *state too. */
tamis_status deliver(tamis_slice bytes, delivery *state);

/* Waits for the reader, unless the program is interrupted or `gives_up` is set. */
delivery await_delivery(const atomic_bool *gives_up);

#endif
