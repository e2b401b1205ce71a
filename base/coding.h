/* Numbers as stored bytes: little-endian fixed widths, and varints of seven bits a byte. */
#ifndef TAMIS_BASE_CODING_H
#define TAMIS_BASE_CODING_H

#include "base/slice.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__ && sizeof(size_t) == 8,
               "Tamis needs a 64-bit little-endian CPU");

enum { VARINT_MAX_SIZE = 10 };

static inline uint32_t load_u32(const void *from) {
    uint32_t value;
    memcpy(&value, from, sizeof value);
    return value;
}

static inline uint64_t load_u64(const void *from) {
    uint64_t value;
    memcpy(&value, from, sizeof value);
    return value;
}

static inline void store_u32(void *to, uint32_t value) {
    memcpy(to, &value, sizeof value);
}

static inline void store_u64(void *to, uint64_t value) {
    memcpy(to, &value, sizeof value);
}

/* Returns the byte after the varint. */
static inline uint8_t *store_varint(uint8_t *to, uint64_t value) {
    for (; value >= 0x80; value >>= 7)
        *to++ = (uint8_t)(value | 0x80);
    *to++ = (uint8_t)value;
    return to;
}

/* Reads untrusted bytes. A read past the end gives zeros and sets `failed`, so a decoder reads
 * all of its fields and then checks once. */
typedef struct {
    const uint8_t *next;
    size_t left;
    bool failed;
} decoder;

static inline decoder decoder_of(tamis_slice bytes) {
    return (decoder){.next = bytes.data, .left = bytes.size};
}

static inline tamis_slice decode_bytes(decoder *in, uint64_t size) {
    if (size > in->left) {
        in->failed = true;
        in->left = 0;
        size = 0;
    }
    tamis_slice bytes = {in->next, size};
    if (size > 0)
        in->next += size;
    in->left -= size;
    return bytes;
}

static inline uint8_t decode_u8(decoder *in) {
    tamis_slice bytes = decode_bytes(in, 1);
    return bytes.size ? *slice_bytes(bytes) : 0;
}

static inline uint32_t decode_u32(decoder *in) {
    tamis_slice bytes = decode_bytes(in, 4);
    return bytes.size ? load_u32(bytes.data) : 0;
}

static inline uint64_t decode_u64(decoder *in) {
    tamis_slice bytes = decode_bytes(in, 8);
    return bytes.size ? load_u64(bytes.data) : 0;
}

static inline uint64_t decode_varint(decoder *in) {
    uint64_t value = 0;
    for (unsigned shift = 0; shift < 64 && in->left > 0; shift += 7) {
        uint8_t byte = *in->next++;
        in->left--;
        value |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return value;
    }
    in->failed = true;
    return 0;
}

/* A varint length, then that many bytes. */
static inline tamis_slice decode_sized(decoder *in) {
    return decode_bytes(in, decode_varint(in));
}

#endif
