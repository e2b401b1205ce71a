#include "tools/dedupe/window.h"

#include "base/memory.h"

/* A window is read in the order of its keys, which with small pages misses the TLB every time. Its
 * start keeps small pages, so that a short input stays small. */
static void ask_for_huge_pages(void *memory, size_t size) {
#ifdef MADV_HUGEPAGE
    size_t start = HUGE_PAGE_SIZE + -(uintptr_t)memory % HUGE_PAGE_SIZE;
    if (size > start)
        madvise((char *)memory + start, size - start, MADV_HUGEPAGE);
#endif
}

tamis_status window_reserve(line_window *window, size_t memory) {
    size_t lines = memory / LINE_OVERHEAD + 1;
    TRY(buf_reserve(&window->bytes, memory));
    TRY(array_reserve(&window->lines, lines));
    TRY(array_reserve(&window->sorted, lines));
    TRY(array_reserve(&window->scratch, lines));
    ask_for_huge_pages(window->bytes.data, memory);
    ask_for_huge_pages(window->lines.items, lines * sizeof(window_line));
    ask_for_huge_pages(window->sorted.items, lines * sizeof(sorted_line));
    ask_for_huge_pages(window->scratch.items, lines * sizeof(sorted_line));
    return TAMIS_OK;
}

tamis_status window_add(line_window *window, tamis_slice key, const char *mark, tamis_slice text,
                        tamis_slice end) {
    tamis_buf *bytes = &window->bytes;
    window_line line = {.line_start = (uint32_t)bytes->size, .key_size = (uint32_t)key.size};
    if (*mark)
        TRY(buf_append(bytes, mark, strlen(mark)));
    line.key_start = (uint32_t)bytes->size;
    TRY(buf_append(bytes, text.data, text.size));
    TRY(buf_append(bytes, end.data, end.size));
    line.line_size = (uint32_t)bytes->size - line.line_start;
    window->input_bytes += line.line_size;
    if (key.data != text.data || key.size > text.size) {
        line.key_start = (uint32_t)bytes->size;
        TRY(buf_append(bytes, key.data, key.size));
    }
    return array_push(&window->lines, line);
}

/* ---- Sorting ----
 *
 * Keys are sorted by a head of the first bytes in which they differ, and those with equal heads
 * again by the bytes after. So a key's own bytes, which are far away in memory, are seldom needed.
 */

enum { HEAD_BYTES = 7, FEW_LINES = 48, RADIX = 256 };

/* Lines whose keys share their first `depth` bytes. */
typedef struct {
    size_t start, count, depth;
} line_group;

typedef ARRAY_OF(line_group) group_stack;

/* The last byte of a head counts the key's bytes in it, and is one more if the key goes on. */
static void take_heads(const line_window *window, sorted_line *lines, line_group *group) {
    tamis_slice shared = slice_from(window_key(window, lines[0].line), group->depth);
    for (size_t i = 1; i < group->count && shared.size > 0; i++)
        shared.size = slice_common_prefix(
            shared, slice_from(window_key(window, lines[i].line), group->depth));
    group->depth += shared.size;
    for (size_t i = 0; i < group->count; i++) {
        tamis_slice key = window_key(window, lines[i].line);
        lines[i].head = (slice_head(key, group->depth) & ~(uint64_t)UINT8_MAX) |
                        min_u64(key.size - group->depth, HEAD_BYTES + 1);
    }
}

static void sort_few(sorted_line *lines, size_t count) {
    for (size_t i = 1; i < count; i++) {
        sorted_line moved = lines[i];
        size_t at = i;
        for (; at > 0 && lines[at - 1].head > moved.head; at--)
            lines[at] = lines[at - 1];
        lines[at] = moved;
    }
}

static void sort_many(sorted_line *lines, sorted_line *scratch, size_t count) {
    uint32_t places[sizeof(uint64_t)][RADIX] = {0};
    for (size_t i = 0; i < count; i++)
        for (size_t byte = 0; byte < sizeof(uint64_t); byte++)
            places[byte][(uint8_t)(lines[i].head >> 8 * byte)]++;
    sorted_line *from = lines, *to = scratch;
    for (size_t byte = 0; byte < sizeof(uint64_t); byte++) {
        uint32_t *place = places[byte];
        if (place[(uint8_t)(from[0].head >> 8 * byte)] == count)
            continue;
        for (uint32_t digit = 0, total = 0; digit < RADIX; digit++) {
            total += place[digit];
            place[digit] = total - place[digit];
        }
        for (size_t i = 0; i < count; i++)
            to[place[(uint8_t)(from[i].head >> 8 * byte)]++] = from[i];
        to = from;
        from = from == lines ? scratch : lines;
    }
    if (from != lines)
        memcpy(lines, from, count * sizeof *lines);
}

static tamis_status sort_group(line_window *window, line_group group, group_stack *due) {
    sorted_line *lines = window->sorted.items + group.start;
    take_heads(window, lines, &group);
    if (group.count <= FEW_LINES)
        sort_few(lines, group.count);
    else
        sort_many(lines, window->scratch.items, group.count);
    for (size_t start = 0, end = 1; start < group.count; start = end++) {
        bool goes_on = (uint8_t)lines[start].head > HEAD_BYTES;
        for (; end < group.count && lines[end].head == lines[start].head; end++)
            lines[end].is_repeat = !goes_on;
        if (goes_on && end - start > 1)
            TRY(array_push(due, (line_group){.start = group.start + start,
                                             .count = end - start,
                                             .depth = group.depth + HEAD_BYTES}));
    }
    return TAMIS_OK;
}

/* Starts fetching the keys of the next group, and the places of the one after. Inlined, since GCC
 * drops a call that only prefetches. */
__attribute__((always_inline)) static inline void prefetch_due(const line_window *window,
                                                               const group_stack *due) {
    for (size_t ahead = 1; ahead <= 2 && ahead <= due->count; ahead++) {
        const line_group *group = &due->items[due->count - ahead];
        const sorted_line *lines = window->sorted.items + group->start;
        for (size_t i = 0; i < min_u64(group->count, FEW_LINES); i++) {
            if (ahead == 1)
                mem_prefetch(slice_bytes(window_key(window, lines[i].line)) + group->depth,
                             CACHE_LINE_SIZE / 2);
            else
                __builtin_prefetch(&window->lines.items[lines[i].line]);
        }
    }
}

tamis_status window_sort(line_window *window) {
    size_t count = window->lines.count;
    window->sorted.count = 0;
    TRY(array_reserve(&window->sorted, count));
    TRY(array_reserve(&window->scratch, count));
    for (uint32_t line = 0; line < count; line++)
        array_add(&window->sorted, (sorted_line){.line = line});
    SCOPED(release_array) group_stack due = {0};
    if (count > 1)
        TRY(array_push(&due, (line_group){.count = count}));
    while (due.count > 0) {
        line_group next = array_pop(&due);
        prefetch_due(window, &due);
        TRY(sort_group(window, next, &due));
    }
    return TAMIS_OK;
}

void window_free(line_window *window) {
    tamis_buf_free(&window->bytes);
    array_free(&window->lines);
    array_free(&window->sorted);
    array_free(&window->scratch);
}
