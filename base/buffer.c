#include "base/buffer.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/memory.h"

void tamis_buf_free(tamis_buf *buf) {
    if (!buf)
        return;
    mem_free(buf->data);
    *buf = (tamis_buf){0};
}

void buf_free_pages(tamis_buf *buf) {
    mem_discard(buf->data, buf->capacity);
    tamis_buf_free(buf);
}

tamis_status buf_grow(tamis_buf *buf, size_t capacity) {
    capacity = max_u64(capacity, max_u64(64, buf->capacity + buf->capacity / 2));
    void *data = mem_realloc(buf->data, capacity);
    if (!data)
        return fail(TAMIS_NO_MEMORY, "out of memory for a buffer of %zu bytes", capacity);
    buf->data = data;
    buf->capacity = capacity;
    return TAMIS_OK;
}

tamis_status buf_printf(tamis_buf *buf, const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    int length = vsnprintf(NULL, 0, format, arguments);
    va_end(arguments);
    if (length < 0)
        return fail(TAMIS_INVALID, "text is too long to format");
    TRY(buf_reserve(buf, (size_t)length + 1));
    va_start(arguments, format);
    vsnprintf((char *)buf_end(buf), (size_t)length + 1, format, arguments);
    va_end(arguments);
    buf->size += (size_t)length;
    return TAMIS_OK;
}

void encode_bytes(encoder *out, const void *data, size_t size) {
    if (out->status == TAMIS_OK)
        out->status = buf_append(out->buf, data, size);
}

void encode_u8(encoder *out, uint8_t value) {
    encode_bytes(out, &value, sizeof value);
}

void encode_u32(encoder *out, uint32_t value) {
    encode_bytes(out, &value, sizeof value);
}

void encode_u64(encoder *out, uint64_t value) {
    encode_bytes(out, &value, sizeof value);
}

void encode_varint(encoder *out, uint64_t value) {
    uint8_t bytes[VARINT_MAX_SIZE];
    encode_bytes(out, bytes, (size_t)(store_varint(bytes, value) - bytes));
}

void encode_sized(encoder *out, tamis_slice bytes) {
    encode_varint(out, bytes.size);
    encode_bytes(out, bytes.data, bytes.size);
}
