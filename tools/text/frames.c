/* libarchive is not used for these. It does not compare gzip's checksum (as of 3.6), and gives
 * zeros where a linked LZ4 block refers to any block but the last (as of 3.8).
 *
 * Each frame is told by its own magic number, so files of these kinds may be joined in any order.
 */
#include "tools/text/frames.h"

#include <lz4.h>
#include <lz4frame.h>
#include <stdlib.h>
#include <zlib.h>
#include <zstd.h>

enum { MAGIC_SIZE = 4, GZIP_MAGIC = 0x8b1f, GZIP_WINDOW = 16 + MAX_WBITS };
enum { LZ4_MAGIC = 0x184d2204, LEGACY_MAGIC = 0x184c2102, LEGACY_BLOCK_SIZE = 8 << 20 };

typedef enum { NO_FRAME, GZIP_FRAME, ZSTD_FRAME, LZ4_FRAME, LEGACY_FRAME } frame_kind;

struct frame_reader {
    frame_kind kind;
    z_stream gzip;
    ZSTD_DCtx *zstd;
    LZ4F_dctx *lz4;
    tamis_buf legacy_block;
    tamis_slice legacy_rest; /* the part of that block which has not been handed on */
};

frame_reader *frames_new(void) {
    frame_reader *self = calloc(1, sizeof *self);
    if (!self || inflateInit2(&self->gzip, GZIP_WINDOW) != Z_OK ||
        LZ4F_isError(LZ4F_createDecompressionContext(&self->lz4, LZ4F_VERSION)) ||
        !(self->zstd = ZSTD_createDCtx())) {
        frames_free(self);
        return NULL;
    }
    /* By default zstd refuses what `zstd --long=28` and above write. */
    ZSTD_DCtx_setParameter(self->zstd, ZSTD_d_windowLogMax,
                           ZSTD_dParam_getBounds(ZSTD_d_windowLogMax).upperBound);
    return self;
}

static tamis_status start_frame(frame_reader *self, tamis_slice *packed) {
    /* Tapes and some servers pad the end with zeros. */
    while (packed->size > 0 && slice_bytes(*packed)[0] == 0)
        *packed = slice_from(*packed, 1);
    if (packed->size < MAGIC_SIZE)
        return TAMIS_OK;
    uint32_t magic = load_u32(packed->data);
    /* zstd and LZ4 share their skippable frames. */
    if (magic == LZ4_MAGIC || (magic & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START) {
        self->kind = LZ4_FRAME;
    } else if (magic == ZSTD_MAGICNUMBER) {
        self->kind = ZSTD_FRAME;
    } else if ((magic & UINT16_MAX) == GZIP_MAGIC) {
        self->kind = GZIP_FRAME;
    } else if (magic == LEGACY_MAGIC) {
        self->kind = LEGACY_FRAME;
        *packed = slice_from(*packed, MAGIC_SIZE);
    } else {
        return fail(TAMIS_INVALID, "other bytes follow its end");
    }
    return TAMIS_OK;
}

static tamis_status decode_gzip(frame_reader *self, tamis_slice *packed, tamis_buf *into,
                                size_t most) {
    z_stream *gzip = &self->gzip;
    gzip->next_in = (Bytef *)packed->data;
    gzip->avail_in = (uInt)packed->size;
    gzip->next_out = buf_end(into);
    gzip->avail_out = (uInt)most;
    int code = inflate(gzip, Z_NO_FLUSH);
    *packed = slice_of(gzip->next_in, gzip->avail_in);
    into->size += most - gzip->avail_out;
    if (code == Z_STREAM_END) {
        self->kind = NO_FRAME;
        inflateReset(gzip);
    } else if (code != Z_OK && code != Z_BUF_ERROR) {
        return code == Z_MEM_ERROR ? fail_no_memory()
                                   : fail(TAMIS_INVALID, "%s", gzip->msg ? gzip->msg : "bad data");
    }
    return TAMIS_OK;
}

static tamis_status decode_zstd(frame_reader *self, tamis_slice *packed, tamis_buf *into,
                                size_t most) {
    ZSTD_inBuffer in = {.src = packed->data, .size = packed->size};
    ZSTD_outBuffer out = {.dst = buf_end(into), .size = most};
    size_t wanted = ZSTD_decompressStream(self->zstd, &out, &in);
    if (ZSTD_isError(wanted))
        return fail(TAMIS_INVALID, "%s", ZSTD_getErrorName(wanted));
    *packed = slice_from(*packed, in.pos);
    into->size += out.pos;
    self->kind = wanted == 0 ? NO_FRAME : ZSTD_FRAME;
    return TAMIS_OK;
}

static tamis_status decode_lz4(frame_reader *self, tamis_slice *packed, tamis_buf *into,
                               size_t most) {
    size_t used = packed->size;
    size_t wanted = LZ4F_decompress(self->lz4, buf_end(into), &most, packed->data, &used, NULL);
    if (LZ4F_isError(wanted))
        return fail(TAMIS_INVALID, "%s", LZ4F_getErrorName(wanted));
    *packed = slice_from(*packed, used);
    into->size += most;
    self->kind = wanted == 0 ? NO_FRAME : LZ4_FRAME;
    return TAMIS_OK;
}

/* `lz4 -l` writes blocks that follow their sizes. A size that no block can have is the magic number
 * of the next frame. */
static tamis_status decode_legacy(frame_reader *self, tamis_slice *packed, tamis_buf *into,
                                  size_t most) {
    if (self->legacy_rest.size == 0 && packed->size >= MAGIC_SIZE) {
        uint32_t size = load_u32(packed->data);
        if (size == 0 || size > LZ4_COMPRESSBOUND(LEGACY_BLOCK_SIZE))
            self->kind = NO_FRAME;
        if (self->kind == NO_FRAME || packed->size - MAGIC_SIZE < size)
            return TAMIS_OK;
        TRY(buf_reserve(&self->legacy_block, LEGACY_BLOCK_SIZE));
        int made = LZ4_decompress_safe((const char *)packed->data + MAGIC_SIZE,
                                       self->legacy_block.data, (int)size, LEGACY_BLOCK_SIZE);
        if (made < 0)
            return fail(TAMIS_INVALID, "a block cannot be decoded");
        self->legacy_rest = slice_of(self->legacy_block.data, (size_t)made);
        *packed = slice_from(*packed, MAGIC_SIZE + (size_t)size);
    }
    tamis_slice piece = slice_of(self->legacy_rest.data, min_u64(self->legacy_rest.size, most));
    if (piece.size > 0)
        self->legacy_rest = slice_from(self->legacy_rest, piece.size);
    return buf_append(into, piece.data, piece.size);
}

tamis_status frames_decode(frame_reader *self, tamis_slice *packed, tamis_buf *into, size_t most) {
    if (self->kind == LEGACY_FRAME)
        TRY(decode_legacy(self, packed, into, most));
    if (self->kind == NO_FRAME)
        TRY(start_frame(self, packed));
    switch (self->kind) {
    case GZIP_FRAME:
        return decode_gzip(self, packed, into, most);
    case ZSTD_FRAME:
        return decode_zstd(self, packed, into, most);
    case LZ4_FRAME:
        return decode_lz4(self, packed, into, most);
    default:
        return TAMIS_OK;
    }
}

bool frames_may_end(const frame_reader *self) {
    return self->kind == NO_FRAME || self->kind == LEGACY_FRAME;
}

void frames_free(frame_reader *self) {
    if (!self)
        return;
    inflateEnd(&self->gzip);
    ZSTD_freeDCtx(self->zstd);
    LZ4F_freeDecompressionContext(self->lz4);
    tamis_buf_free(&self->legacy_block);
    free(self);
}
