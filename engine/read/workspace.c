#include "engine/read/workspace.h"

/* The size for which the Bloom filter of its writes is made. */
enum { WRITES_CAPACITY = 16 << 20 };

tamis_status workspace_new(uint64_t began, txn_workspace **made) {
    txn_workspace *workspace = *made = mem_alloc(sizeof *workspace);
    if (!workspace)
        return fail_no_memory();
    *workspace = (txn_workspace){.began = began, .references = 1};
    return write_buffer_new(WRITES_CAPACITY, SEQUENCE_WITHDRAWN, &workspace->writes);
}

void workspace_release(txn_workspace *workspace) {
    if (!workspace || --workspace->references > 0)
        return;
    write_buffer_release(workspace->writes);
    array_free(&workspace->reads);
    arena_free(&workspace->arena);
    mem_free(workspace);
}

tamis_status workspace_move_end(txn_workspace *workspace, tamis_slice *end, tamis_slice key,
                                tamis_buf *room) {
    if (key.size >= room->capacity) {
        size_t capacity = max_u64(key.size + 1, 2 * room->capacity);
        void *data = arena_alloc(&workspace->arena, capacity, 1);
        if (!data)
            return fail_no_memory();
        *room = (tamis_buf){.data = data, .capacity = capacity};
    }
    slice_copy(room->data, key);
    *end = slice_of(room->data, key.size);
    return TAMIS_OK;
}

tamis_status workspace_add_read(txn_workspace *workspace, read_range read) {
    TRY(workspace_move_end(workspace, &read.keys.first, read.keys.first, &(tamis_buf){0}));
    read.keys.last = read.keys.first;
    return array_push(&workspace->reads, read);
}
