#include "tools/dedupe/sieve.h"

#include "base/buffer.h"
#include "base/memory.h"

/* From this many bytes of keys on, a window is loaded as a run and not written as a batch. */
enum { LOAD_BYTES_MIN = 4 << 20 };

/* A program may write all its input before it reads, as long as the output fits in the pipe. */
enum { PIPE_BYTES = 64 << 10 };

enum { BATCH_KEYS = 512, KEYS_AHEAD = 16, SHARED_LINES_MIN = 1 << 14 };

/* ---- Remembering ---- */

static size_t printed_size(const line_sieve *sieve) {
    return sieve->printed[0].size + sieve->printed[1].size;
}

/* Writes the printed keys through `loader`, or through `batch` if there is no loader. */
static tamis_status put_printed(const line_sieve *sieve, tamis_loader *loader, tamis_batch *batch) {
    uint64_t unix_ms = sieve->ttl ? tamis_now(sieve->db) + sieve->ttl : TAMIS_NEVER;
    for (size_t part = 0; part < WINDOW_PARTS; part++) {
        for (decoder in = decoder_of(buf_slice(&sieve->printed[part])); in.left > 0;) {
            tamis_slice key = decode_sized(&in), value = slice_of("", 0);
            TRY(loader ? tamis_loader_put_until(loader, key, value, unix_ms)
                       : tamis_batch_put_until(batch, key, value, unix_ms));
        }
    }
    return loader ? tamis_loader_commit(loader) : tamis_write(sieve->db, batch);
}

static tamis_status remember(void *context) {
    line_sieve *sieve = context;
    sieve->output = await_delivery(&sieve->gives_up);
    if (sieve->output != DELIVERED)
        return TAMIS_OK;
    tamis_loader *loader = NULL;
    tamis_batch *batch = NULL;
    TRY(printed_size(sieve) >= LOAD_BYTES_MIN ? tamis_loader_new(sieve->db, &loader)
                                              : tamis_batch_new(&batch));
    tamis_status status = put_printed(sieve, loader, batch);
    tamis_loader_free(loader);
    tamis_batch_free(batch);
    sieve->printed[0].size = sieve->printed[1].size = 0;
    return status;
}

static tamis_status await_remembering(line_sieve *sieve) {
    sieve->gives_up = sieve->undelivered_bytes <= PIPE_BYTES;
    TRY(side_task_await(&sieve->remembering));
    sieve->gives_up = false;
    if (sieve->output == DELIVERED)
        sieve->undelivered_bytes = 0;
    return TAMIS_OK;
}

/* ---- Sifting ---- */

typedef struct {
    tamis_db *db;
    line_window *window;
    size_t first, end; /* in the window's sorted lines */
    tamis_buf printed; /* a copy, so that the threads write to no common cache line */
    size_t count;      /* of the keys that wait to be looked up */
    tamis_slice keys[BATCH_KEYS];
    uint32_t lines[BATCH_KEYS];
    decoder undelivered; /* keys of earlier windows, which the store does not have yet */
} sifting;

/* Passes on the undelivered keys up to `key`, and tells whether that was one of them. */
static tamis_status merge_undelivered(sifting *work, const tamis_slice *key, bool *is_there) {
    encoder out = encoder_of(&work->printed);
    *is_there = false;
    for (decoder in = work->undelivered; in.left > 0; work->undelivered = in) {
        tamis_slice earlier = decode_sized(&in);
        int order = key ? slice_compare(earlier, *key) : -1;
        *is_there = order == 0;
        if (order >= 0)
            break;
        encode_sized(&out, earlier);
    }
    return out.status;
}

static tamis_status sift_batch(sifting *work) {
    tamis_status results[BATCH_KEYS];
    TRY(tamis_multi_get(work->db, NULL, work->keys, work->count, NULL, results));
    encoder out = encoder_of(&work->printed);
    for (size_t i = 0; i < work->count; i++) {
        bool is_undelivered = false;
        if (work->undelivered.left > 0)
            TRY(merge_undelivered(work, &work->keys[i], &is_undelivered));
        if (results[i] == TAMIS_OK || is_undelivered)
            work->window->lines.items[work->lines[i]].line_size = 0;
        else
            encode_sized(&out, work->keys[i]);
    }
    work->count = 0;
    return out.status;
}

/* Empties each line that has been seen, and adds the keys of the others to `printed`. */
static tamis_status sift(void *context) {
    sifting *work = context;
    line_window *window = work->window;
    const sorted_line *sorted = window->sorted.items;
    for (size_t i = work->first, count = work->end; i < count; i++) {
        if (i + 2 * (size_t)KEYS_AHEAD < count) {
            __builtin_prefetch(&window->lines.items[sorted[i + 2 * (size_t)KEYS_AHEAD].line]);
            tamis_slice later = window_key(window, sorted[i + KEYS_AHEAD].line);
            mem_prefetch(later.data, min_u64(later.size, 2 * (size_t)CACHE_LINE_SIZE));
        }
        if (sorted[i].is_repeat) {
            window->lines.items[sorted[i].line].line_size = 0;
            continue;
        }
        work->lines[work->count] = sorted[i].line;
        work->keys[work->count++] = window_key(window, sorted[i].line);
        if (work->count == BATCH_KEYS)
            TRY(sift_batch(work));
    }
    TRY(sift_batch(work));
    return merge_undelivered(work, NULL, &(bool){false});
}

static tamis_status sift_in_parts(line_sieve *sieve, line_window *window, tamis_slice undelivered) {
    size_t count = window->sorted.count;
    size_t middle = count >= SHARED_LINES_MIN && undelivered.size == 0 ? count / 2 : count;
    sifting lower = {.db = sieve->db,
                     .window = window,
                     .end = middle,
                     .printed = sieve->printed[0],
                     .undelivered = decoder_of(undelivered)};
    sifting upper = {.db = sieve->db,
                     .window = window,
                     .first = middle,
                     .end = count,
                     .printed = sieve->printed[1]};
    side_task helper = {0};
    if (middle < count)
        side_task_start(&helper, sift, &upper);
    tamis_status status = sift(&lower);
    side_task_join(&helper);
    sieve->printed[0] = lower.printed;
    sieve->printed[1] = upper.printed;
    return status == TAMIS_OK ? side_task_await(&helper) : status;
}

static tamis_status find_new_lines(line_sieve *sieve, line_window *window, tamis_slice *lines) {
    SCOPED_BUF undelivered = {0};
    encoder out = encoder_of(&undelivered);
    for (size_t part = 0; part < WINDOW_PARTS; part++) {
        encode_bytes(&out, sieve->printed[part].data, sieve->printed[part].size);
        sieve->printed[part].size = 0;
    }
    tamis_status status =
        out.status == TAMIS_OK ? sift_in_parts(sieve, window, buf_slice(&undelivered)) : out.status;

    char *bytes = window->bytes.data;
    *lines = slice_of(bytes, 0);
    for_each (line, &window->lines) {
        memmove(bytes + lines->size, bytes + line->line_start, line->line_size);
        lines->size += line->line_size;
        sieve->new_lines += line->line_size > 0;
    }
    sieve->read_lines += window->lines.count;
    window->bytes.size = window->input_bytes = window->lines.count = 0;
    return status;
}

static tamis_status print_and_remember(line_sieve *sieve, tamis_slice lines) {
    TRY(deliver(lines, &sieve->output));
    sieve->undelivered_bytes += lines.size;
    if (printed_size(sieve) > 0)
        side_task_start(&sieve->remembering, remember, sieve);
    return TAMIS_OK;
}

tamis_status sieve_pass(line_sieve *sieve, line_window *window) {
    if (window->lines.count == 0)
        return TAMIS_OK;
    TRY(window_sort(window));
    TRY(await_remembering(sieve));
    tamis_slice lines;
    TRY(find_new_lines(sieve, window, &lines));
    return print_and_remember(sieve, lines);
}

tamis_status sieve_finish(line_sieve *sieve) {
    tamis_status status = side_task_await(&sieve->remembering);
    for (size_t part = 0; part < WINDOW_PARTS; part++)
        tamis_buf_free(&sieve->printed[part]);
    return status;
}
