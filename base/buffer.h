/* Growing a tamis_buf, and encoding into one. */
#ifndef TAMIS_BASE_BUFFER_H
#define TAMIS_BASE_BUFFER_H

#include "base/coding.h"
#include "base/status.h"

tamis_status buf_grow(tamis_buf *buf, size_t capacity);

/* As tamis_buf_free, for a buffer of background work. Malloc would keep its pages resident for a
 * thread that may now be idle for long, so they go back to the system first. */
void buf_free_pages(tamis_buf *buf);

/* Makes room for `extra` bytes after buf->size. Afterwards buf->data is never NULL. */
static inline tamis_status buf_reserve(tamis_buf *buf, size_t extra) {
    if (buf->data && extra <= buf->capacity - buf->size)
        return TAMIS_OK;
    return extra > SIZE_MAX / 4 ? fail_no_memory() : buf_grow(buf, buf->size + extra);
}

static inline uint8_t *buf_end(const tamis_buf *buf) {
    return (uint8_t *)buf->data + buf->size;
}

static inline tamis_slice buf_slice(const tamis_buf *buf) {
    return (tamis_slice){buf->data, buf->size};
}

/* `data` must not lie inside `buf`. */
static inline tamis_status buf_append(tamis_buf *buf, const void *data, size_t size) {
    TRY(buf_reserve(buf, size));
    slice_copy(buf_end(buf), slice_of(data, size));
    buf->size += size;
    return TAMIS_OK;
}

static inline tamis_status buf_assign(tamis_buf *buf, tamis_slice bytes) {
    buf->size = 0;
    return buf_append(buf, bytes.data, bytes.size);
}

/* Appends text, and keeps a terminating zero just past buf->size. */
tamis_status buf_printf(tamis_buf *buf, const char *format, ...) PRINTF_LIKE(2);

/* Appends to `buf` and remembers the first failure, so a writer checks once at its end. */
typedef struct {
    tamis_buf *buf;
    tamis_status status;
} encoder;

static inline encoder encoder_of(tamis_buf *buf) {
    return (encoder){buf, TAMIS_OK};
}

void encode_bytes(encoder *out, const void *data, size_t size);
void encode_u8(encoder *out, uint8_t value);
void encode_u32(encoder *out, uint32_t value);
void encode_u64(encoder *out, uint64_t value);
void encode_varint(encoder *out, uint64_t value);
void encode_sized(encoder *out, tamis_slice bytes);

#endif
