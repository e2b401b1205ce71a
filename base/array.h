/* Growing arrays whose type says what they hold. A zeroed one is empty.
 *
 *     ARRAY_OF(uint64_t) numbers = {0};
 *     TRY(array_push(&numbers, 7));
 *     for_each(number, &numbers)
 *         sum += *number;
 *     array_free(&numbers);
 *
 * C has no other way to be generic than macros. These may evaluate `array` more than once.
 */
#ifndef TAMIS_BASE_ARRAY_H
#define TAMIS_BASE_ARRAY_H

#include "base/memory.h"
#include "base/slice.h"
#include "base/status.h"

#define ARRAY_OF(type)                                                                             \
    struct {                                                                                       \
        __typeof__(type) *items;                                                                   \
        size_t count, capacity;                                                                    \
    }

/* `items` is the address of the array's pointer. A failure leaves the array as it was. */
tamis_status array_grow(void *items, size_t *capacity, size_t needed, size_t item_size);

/* Makes room for `more` items after the last. */
#define array_reserve(array, more)                                                                 \
    ((more) <= (array)->capacity - (array)->count                                                  \
         ? TAMIS_OK                                                                                \
         : array_grow(&(array)->items, &(array)->capacity, (array)->count + (more),                \
                      sizeof(__typeof__(*(array)->items))))

/* Adds an item for which room has been reserved. */
#define array_add(array, ...) ((void)((array)->items[(array)->count++] = (__VA_ARGS__)))

/* The item is evaluated only if there is room for it. */
#define array_push(array, ...)                                                                     \
    (array_reserve(array, 1) == TAMIS_OK ? (array_add(array, __VA_ARGS__), TAMIS_OK)               \
                                         : TAMIS_NO_MEMORY)

#define array_pop(array) ((array)->items[--(array)->count])

#define array_bytes(array) slice_of((array)->items, (array)->count * sizeof *(array)->items)

#define array_free(array)                                                                          \
    (mem_free((array)->items), (array)->items = NULL,                                              \
     (void)((array)->count = (array)->capacity = 0))

/* See buf_free_pages. */
#define array_free_pages(array)                                                                    \
    (mem_discard((array)->items, (array)->capacity * sizeof *(array)->items), array_free(array))

/* `item` points to each in turn. Its type is spelled with &* to shed the array's const. */
#define for_each(item, array)                                                                      \
    for (__typeof__ (&*(array)->items)(item) = (array)->items;                                     \
         (item) && (item) < (array)->items + (array)->count; (item)++)

#endif
