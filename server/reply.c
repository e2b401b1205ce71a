#include "server/reply.h"

tamis_status reply_encoded(reply_buffer *out, tamis_slice bytes) {
    out->has_overrun = out->has_overrun || out->bytes.size + bytes.size > out->limit ||
                       buf_append(&out->bytes, bytes.data, bytes.size) != TAMIS_OK;
    return out->has_overrun ? fail(TAMIS_NO_MEMORY, "too many replies are unread") : TAMIS_OK;
}

static tamis_status end_line(reply_buffer *out) {
    return reply_encoded(out, tamis_text("\r\n"));
}

static tamis_status reply_number(reply_buffer *out, char mark, int64_t value) {
    char text[24], *end = text + sizeof text, *start = end;
    *--start = '\n';
    *--start = '\r';
    uint64_t magnitude = value < 0 ? 0 - (uint64_t)value : (uint64_t)value;
    do
        *--start = (char)('0' + magnitude % 10);
    while (magnitude /= 10);
    if (value < 0)
        *--start = '-';
    *--start = mark;
    return reply_encoded(out, slice_of(start, (size_t)(end - start)));
}

tamis_status reply_simple(reply_buffer *out, const char *text) {
    TRY(reply_encoded(out, tamis_text("+")));
    TRY(reply_encoded(out, tamis_text(text)));
    return end_line(out);
}

tamis_status reply_integer(reply_buffer *out, int64_t value) {
    return reply_number(out, ':', value);
}

tamis_status reply_bulk(reply_buffer *out, tamis_slice bytes) {
    TRY(reply_number(out, '$', (int64_t)bytes.size));
    TRY(reply_encoded(out, bytes));
    return end_line(out);
}

tamis_status reply_null(reply_buffer *out) {
    return reply_encoded(out, tamis_text("$-1\r\n"));
}

tamis_status reply_array(reply_buffer *out, int64_t count) {
    return reply_number(out, '*', count);
}

tamis_status reply_error(reply_buffer *out, const char *message) {
    if (message[0] != '-')
        TRY(reply_encoded(out, tamis_text("-ERR ")));
    TRY(reply_encoded(out, tamis_text(message)));
    return end_line(out);
}
