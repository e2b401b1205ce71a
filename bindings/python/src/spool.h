/* A queue of byte strings. It carries what the library lends out of a call, to be made into Python
 * objects once the GIL is back. It needs no GIL, and sets no exception. Zeroed, it is empty. */
#ifndef TAMIS_PYTHON_SPOOL_H
#define TAMIS_PYTHON_SPOOL_H

#include "errors.h"

typedef struct {
    char *bytes;
    size_t size, capacity, taken;
    bool has_failed; /* memory ran out, and it takes no more */
} spool;

/* A slice whose `data` is NULL comes out so again. */
void spool_add(spool *queue, tamis_slice item);

/* The oldest item, which is valid until the next is added. */
tamis_slice spool_take(spool *queue);

void spool_free(spool *queue);

static inline bool spool_is_empty(const spool *queue) {
    return queue->taken == queue->size;
}

/* The result of a call that has filled the spool. */
static inline tamis_status spool_status(const spool *queue, tamis_status status) {
    return queue->has_failed ? OUT_OF_MEMORY : status;
}

#endif
