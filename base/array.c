#include "base/array.h"

enum { FIRST_CAPACITY = 8 };

tamis_status array_grow(void *items, size_t *capacity, size_t needed, size_t item_size) {
    size_t count = max_u64(needed, max_u64(FIRST_CAPACITY, *capacity + *capacity / 2));
    void *memory;
    memcpy(&memory, items, sizeof memory);
    memory = count <= SIZE_MAX / item_size ? mem_realloc(memory, count * item_size) : NULL;
    if (!memory)
        return fail(TAMIS_NO_MEMORY, "out of memory for %zu items of %zu bytes", count, item_size);
    memcpy(items, &memory, sizeof memory);
    *capacity = count;
    return TAMIS_OK;
}
