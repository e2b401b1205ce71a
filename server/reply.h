/* Writing replies in RESP2. */
#ifndef TAMIS_SERVER_REPLY_H
#define TAMIS_SERVER_REPLY_H

#include "base/buffer.h"

typedef struct {
    tamis_buf bytes;
    size_t limit;     /* on bytes.size */
    bool has_overrun; /* that, or memory ran out. The connection must then be closed. */
} reply_buffer;

tamis_status reply_simple(reply_buffer *out, const char *text);
tamis_status reply_integer(reply_buffer *out, int64_t value);
tamis_status reply_bulk(reply_buffer *out, tamis_slice bytes);
tamis_status reply_null(reply_buffer *out);

/* So many replies follow as its elements; -1 is the null array. */
tamis_status reply_array(reply_buffer *out, int64_t count);

/* A message that starts with a dash has its own code, such as -NOAUTH. Any other gets -ERR. It
 * comes from tamis_last_error, which masks control bytes, and so cannot hold a line end. */
tamis_status reply_error(reply_buffer *out, const char *message);

/* Replies that are encoded already. */
tamis_status reply_encoded(reply_buffer *out, tamis_slice bytes);

static inline tamis_status reply_ok(reply_buffer *out) {
    return reply_simple(out, "OK");
}

static inline tamis_status reply_text(reply_buffer *out, const char *text) {
    return reply_bulk(out, tamis_text(text));
}

#endif
