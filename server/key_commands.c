#include "server/key_commands.h"

#include <inttypes.h>
#include <stdio.h>

#include "server/glob.h"

enum { USUAL_SCAN_COUNT = 10, MAX_PATTERN = 1 << 10 };

static tamis_status run_del(redis_session *session, const redis_request *request) {
    int64_t deleted = 0;
    for (size_t i = 1; i < request->count; i++) {
        bool exists;
        TRY(session_get(session, request->args[i], false, &exists, NULL));
        if (exists)
            TRY(session_delete(session, request->args[i]));
        deleted += exists;
    }
    return reply_integer(&session->out, deleted);
}

static tamis_status run_type(redis_session *session, const redis_request *request) {
    bool exists;
    TRY(session_get(session, request->args[1], false, &exists, NULL));
    return reply_simple(&session->out, exists ? "string" : "none");
}

/* ---- Flushing ---- */

/* The range ends after the last key, and after any hash that stands for a key. */
static tamis_status delete_through(redis_session *session, tamis_db *db, tamis_slice last) {
    size_t size = max_u64(slice_leading_ff(last), TAMIS_KEY_HASH_SIZE) + 1;
    tamis_buf end = {0};
    TRY(buf_reserve(&end, size));
    tamis_status status = tamis_txn_delete_range(session->txn, db, slice_of("", 0),
                                                 slice_of(memset(end.data, UINT8_MAX, size), size));
    tamis_buf_free(&end);
    return status;
}

static tamis_status empty_database(redis_session *session, tamis_db *db) {
    tamis_txn *txn = session->txn;
    tamis_iter *iter;
    session->written++;
    TRY(tamis_txn_iter_new(txn, db, NULL, &iter));
    tamis_status status = tamis_iter_last(iter);
    if (status == TAMIS_OK)
        status = delete_through(session, db, tamis_iter_key(iter));
    tamis_iter_free(iter);
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status check_flush(const redis_request *request) {
    const tamis_slice *manner = &request->args[request->count - 1];
    bool is_known =
        request->count == 2 && (word_equal(*manner, "sync") || word_equal(*manner, "async"));
    return request->count == 1 || is_known ? TAMIS_OK : refuse_syntax();
}

static tamis_status run_flushdb(redis_session *session, const redis_request *request) {
    TRY(check_flush(request));
    TRY(empty_database(session, session->db));
    return reply_ok(&session->out);
}

static tamis_status run_flushall(redis_session *session, const redis_request *request) {
    TRY(check_flush(request));
    for (int64_t index = 0; index < DATABASES; index++) {
        tamis_db *db;
        tamis_status status = service_database(session->service, index, false, &db);
        if (status != TAMIS_NOT_FOUND)
            TRY(status == TAMIS_OK ? empty_database(session, db) : status);
    }
    return reply_ok(&session->out);
}

/* ---- Walking ---- */

static tamis_status step(const redis_session *session, tamis_iter *iter) {
    return session->service->is_stopping ? fail(TAMIS_BUSY, "the server is stopping")
                                         : tamis_iter_next(iter);
}

static tamis_status run_dbsize(redis_session *session, const redis_request *request) {
    (void)request;
    tamis_iter *iter;
    TRY(tamis_txn_iter_new(session->txn, session->db, NULL, &iter));
    int64_t count = 0;
    tamis_status status;
    for (status = tamis_iter_first(iter); status == TAMIS_OK; status = step(session, iter))
        count++;
    tamis_iter_free(iter);
    return status == TAMIS_NOT_FOUND ? reply_integer(&session->out, count) : status;
}

typedef struct {
    uint64_t cursor;
    int64_t count; /* of the keys to look at */
    tamis_slice pattern;
    bool wants_strings;

    reply_buffer keys;
    int64_t matches;
} scan_step;

static tamis_status read_cursor(tamis_slice text, uint64_t *cursor) {
    const uint8_t *digits = text.data;
    size_t start = text.size > 1 && (digits[0] == '-' || digits[0] == '+');
    *cursor = 0;
    for (size_t at = start; at < text.size; at++)
        if (digits[at] < '0' || digits[at] > '9' || __builtin_mul_overflow(*cursor, 10, cursor) ||
            __builtin_add_overflow(*cursor, digits[at] - '0', cursor))
            return fail(TAMIS_INVALID, "invalid cursor");
    return TAMIS_OK;
}

static tamis_status read_scan(const redis_request *request, scan_step *scan) {
    TRY(read_cursor(request->args[1], &scan->cursor));
    for (size_t i = 2; i < request->count; i += 2) {
        if (i + 1 == request->count)
            return refuse_syntax();
        tamis_slice word = request->args[i], value = request->args[i + 1];
        if (word_equal(word, "count"))
            TRY(integer_of(value, &scan->count));
        else if (word_equal(word, "match"))
            scan->pattern = value;
        else if (word_equal(word, "type"))
            scan->wants_strings = word_equal(value, "string");
        else
            return refuse_syntax();
        if (scan->count < 1)
            return refuse_syntax();
    }
    return scan->pattern.size <= MAX_PATTERN
               ? TAMIS_OK
               : fail(TAMIS_INVALID, "the pattern is longer than %d bytes", MAX_PATTERN);
}

static tamis_status walk(redis_session *session, tamis_iter *iter, scan_step *scan) {
    scan_cursors *cursors = &session->service->cursors;
    TRY(scan_cursor_find(cursors, scan->cursor, &session->value));
    tamis_status status =
        scan->wants_strings ? tamis_iter_seek(iter, buf_slice(&session->value)) : TAMIS_NOT_FOUND;
    /* The count is only a hint, so a huge one need not overrun the client's limit. */
    for (; status == TAMIS_OK && scan->count-- > 0 && scan->keys.bytes.size < scan->keys.limit / 2;
         status = step(session, iter)) {
        bool matches = glob_matches(scan->pattern, tamis_iter_key(iter));
        if (matches)
            TRY(reply_bulk(&scan->keys, tamis_iter_key(iter)));
        scan->matches += matches;
    }
    if (status == TAMIS_OK)
        return scan_cursor_advance(cursors, &scan->cursor, tamis_iter_key(iter));
    scan->cursor = 0;
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status reply_scan(reply_buffer *out, const scan_step *scan) {
    char cursor[24];
    snprintf(cursor, sizeof cursor, "%" PRIu64, scan->cursor);
    TRY(reply_array(out, 2));
    TRY(reply_text(out, cursor));
    TRY(reply_array(out, scan->matches));
    return reply_encoded(out, buf_slice(&scan->keys.bytes));
}

static tamis_status run_scan(redis_session *session, const redis_request *request) {
    scan_step scan = {.count = USUAL_SCAN_COUNT,
                      .pattern = tamis_text("*"),
                      .wants_strings = true,
                      .keys.limit = session->service->limits.reply_bytes / 2};
    TRY(read_scan(request, &scan));
    if (tamis_hash_key(session->db, scan.pattern, (uint8_t[TAMIS_KEY_HASH_SIZE]){0}) == TAMIS_OK)
        return fail(TAMIS_INVALID, "the database has hash_keys=true, so it stores only hashes of "
                                   "its keys, and cannot list them");
    tamis_iter *iter;
    tamis_iter_options options = {.size = sizeof options, .prefix = glob_prefix(scan.pattern)};
    TRY(tamis_txn_iter_new(session->txn, session->db, &options, &iter));
    tamis_status status = walk(session, iter, &scan);
    tamis_iter_free(iter);
    if (status == TAMIS_OK)
        status = reply_scan(&session->out, &scan);
    tamis_buf_free(&scan.keys.bytes);
    return status;
}

const redis_command key_commands[] = {
    {"del", -2, COMMAND_WRITES, 1, run_del},
    {"unlink", -2, COMMAND_WRITES, 1, run_del},
    {"type", 2, COMMAND_READS, 0, run_type},
    {"scan", -2, COMMAND_READS | COMMAND_WALKS, -1, run_scan},
    {"dbsize", 1, COMMAND_READS | COMMAND_WALKS, -1, run_dbsize},
    {"flushdb", -1, COMMAND_WRITES | COMMAND_WALKS, -1, run_flushdb},
    {"flushall", -1, COMMAND_WRITES | COMMAND_WALKS, -1, run_flushall},
    {0},
};
