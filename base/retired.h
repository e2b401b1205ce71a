/* Part of any object that readers use without a lock. An object that has been replaced waits in a
 * list, and is released when the readers from `first_epoch` to `last_epoch` have left. */
#ifndef TAMIS_BASE_RETIRED_H
#define TAMIS_BASE_RETIRED_H

#include <stdint.h>

typedef struct retired_link {
    struct retired_link *next;
    void (*release)(struct retired_link *self);
    uint64_t first_epoch; /* in which a reader could find the object; 0 if that is not known */
    uint64_t last_epoch;
} retired_link;

#endif
