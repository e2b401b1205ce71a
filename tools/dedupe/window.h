/* A stretch of the input, whose keys are looked up together and in order.
 *
 * In order, the lookups of a large window share their filters and blocks, and its new keys can
 * become a run as they stand. That makes a line several times cheaper than a lookup and a put of
 * its own.
 */
#ifndef TAMIS_TOOLS_DEDUPE_WINDOW_H
#define TAMIS_TOOLS_DEDUPE_WINDOW_H

#include "tools/common/scoped.h"

/* Places in the window's bytes. */
typedef struct {
    uint32_t line_start, line_size;
    uint32_t key_start, key_size;
} window_line;

typedef struct {
    uint64_t head; /* a few bytes of the key, as far as the sort has come */
    uint32_t line;
    bool is_repeat; /* of the key before */
} sorted_line;

enum { LINE_OVERHEAD = sizeof(window_line) + 2 * sizeof(sorted_line) };

/* A zeroed one is empty. */
typedef struct {
    tamis_buf bytes;
    size_t input_bytes; /* of those, the lines without the copies of their keys */
    ARRAY_OF(window_line) lines;
    ARRAY_OF(sorted_line) sorted, scratch;
} line_window;

/* Makes room for a window of about `memory` bytes, which stays untouched until it is needed. */
tamis_status window_reserve(line_window *window, size_t memory);

/* The line is `mark`, `text` and `end`. */
tamis_status window_add(line_window *window, tamis_slice key, const char *mark, tamis_slice text,
                        tamis_slice end);

/* Fills `sorted` by key. Lines with the same key stay in their order. */
tamis_status window_sort(line_window *window);

static inline tamis_slice window_key(const line_window *window, size_t line) {
    const window_line *place = &window->lines.items[line];
    return slice_of((char *)window->bytes.data + place->key_start, place->key_size);
}

/* What it takes now, and will take when it is sorted. */
static inline size_t window_memory(const line_window *window) {
    return window->bytes.size + window->lines.count * LINE_OVERHEAD;
}

void window_free(line_window *window);

#endif
