#include "tools/text/packing.h"

#include <archive_entry.h>
#include <errno.h>
#include <limits.h>
#include <lz4frame.h>
#include <stdlib.h>
#include <time.h>
#include <zstd.h>

#include "base/words.h"

static const packing packings[] = {
    {"gzip", {"gz", "gzip"}, {"\x1f\x8b"}, .support_writing = archive_write_add_filter_gzip},
    /* The second magic is that of a skippable frame, which LZ4 has too. */
    {"zstd", {"zst", "zstd"}, .magic = {"\x28\xb5\x2f\xfd", "_\x2a\x4d\x18"}},
    {"xz",
     {"xz"},
     {"\xfd\x37\x7a\x58\x5a"},
     .support_reading = archive_read_support_filter_xz,
     .support_writing = archive_write_add_filter_xz},
    {"bzip2",
     {"bz2", "bzip2"},
     {"BZh?1AY&SY", "BZh?\x17rE8P\x90"},
     .support_reading = archive_read_support_filter_bzip2,
     .support_writing = archive_write_add_filter_bzip2},
    {"lz4", {"lz4"}, .magic = {"\x04\x22\x4d\x18", "\x02\x21\x4c\x18"}},
    {"zip",
     {"zip"},
     {"PK\x03\x04", "PK\x05\x06"},
     .has_entries = true,
     .support_reading = archive_read_support_format_zip_streamable,
     .support_writing = archive_write_set_format_zip},
};

/* A file that ends inside a magic number counts as cut short if it has at least this many bytes. */
enum { TELLING_BYTES = 5 };

static bool agrees_with(tamis_slice start, const char *magic) {
    for (size_t at = 0; at < start.size && magic[at]; at++) {
        uint8_t byte = slice_bytes(start)[at] | (magic[at] == '_' ? 0x0f : 0);
        if (magic[at] != '?' && (uint8_t)magic[at] != byte)
            return false;
    }
    return true;
}

const packing *packing_of_start(tamis_slice start, bool is_all, bool *may_follow) {
    *may_follow = false;
    for (const packing *kind = packings; kind < packings + COUNT_OF(packings); kind++) {
        for (const char *const *magic = kind->magic; *magic; magic++) {
            if (!agrees_with(start, *magic))
                continue;
            if (start.size >= strlen(*magic) || (is_all && start.size >= TELLING_BYTES))
                return kind;
            *may_follow = !is_all;
        }
    }
    return NULL;
}

bool has_ending(tamis_slice name, const char *ending) {
    size_t size = strlen(ending);
    return name.size > size && slice_bytes(name)[name.size - size - 1] == '.' &&
           word_equal(slice_of(slice_bytes(name) + name.size - size, size), ending);
}

const packing *packing_of_name(tamis_slice *name) {
    for (const packing *kind = packings; kind < packings + COUNT_OF(packings); kind++) {
        for (size_t i = 0; i < COUNT_OF(kind->endings) && kind->endings[i]; i++) {
            if (has_ending(*name, kind->endings[i])) {
                name->size -= 1 + strlen(kind->endings[i]);
                return kind;
            }
        }
    }
    return NULL;
}

/* ---- Writing ---- */

enum { PIECE_SIZE = 64 << 10 };

static const LZ4F_preferences_t lz4_settings = {
    .frameInfo = {.blockMode = LZ4F_blockIndependent,
                  .contentChecksumFlag = LZ4F_contentChecksumEnabled}};

typedef struct {
    FILE *target;
    const packing *kind;
    char entry_name[NAME_MAX + 1];

    /* One of these does the packing. */
    struct archive *archive;
    ZSTD_CCtx *zstd;
    LZ4F_cctx *lz4;
    char packed[3 * PIECE_SIZE]; /* room for a piece, and for the one that LZ4 has held back */
} packer;

/* The functions that return false leave the cause in errno. */
static bool write_out(const packer *self, size_t size, bool is_error) {
    errno = ENOMEM;
    return !is_error && fwrite(self->packed, 1, size, self->target) == size;
}

static bool write_lz4(const packer *self, size_t result) {
    return write_out(self, result, LZ4F_isError(result));
}

static bool write_zstd(packer *self, tamis_slice bytes, ZSTD_EndDirective directive) {
    ZSTD_inBuffer in = {.src = bytes.data, .size = bytes.size};
    for (size_t held = 1; directive == ZSTD_e_end ? held > 0 : in.pos < in.size;) {
        ZSTD_outBuffer out = {.dst = self->packed, .size = sizeof self->packed};
        held = ZSTD_compressStream2(self->zstd, &out, &in, directive);
        if (!write_out(self, out.pos, ZSTD_isError(held)))
            return false;
    }
    return true;
}

static la_ssize_t pass_on(struct archive *archive, void *context, const void *data, size_t size) {
    const packer *self = context;
    if (fwrite(data, 1, size, self->target) == size)
        return (la_ssize_t)size;
    archive_set_error(archive, errno, "cannot write");
    return -1;
}

static bool begin_entry(const packer *self) {
    struct archive_entry *entry = archive_entry_new();
    if (!entry)
        return false;
    archive_entry_copy_pathname(entry, self->entry_name);
    archive_entry_set_mode(entry, AE_IFREG | 0644);
    archive_entry_set_mtime(entry, time(NULL), 0);
    bool has_begun = archive_write_header(self->archive, entry) >= ARCHIVE_WARN;
    archive_entry_free(entry);
    return has_begun;
}

/* libarchive would pad the end to a tape's block. */
static bool begin_archive(packer *self) {
    struct archive *archive = self->archive = archive_write_new();
    return archive &&
           (self->kind->has_entries || archive_write_set_format_raw(archive) == ARCHIVE_OK) &&
           self->kind->support_writing(archive) >= ARCHIVE_WARN &&
           archive_write_set_bytes_in_last_block(archive, 1) == ARCHIVE_OK &&
           archive_write_open(archive, self, NULL, pass_on, NULL) == ARCHIVE_OK &&
           begin_entry(self);
}

static bool check_archive(const packer *self, bool is_done) {
    if (!is_done && self->archive)
        errno = archive_errno(self->archive) > 0 ? archive_errno(self->archive) : EIO;
    return is_done;
}

static bool begin(packer *self) {
    errno = ENOMEM;
    if (self->kind->support_writing)
        return check_archive(self, begin_archive(self));
    if (strcmp(self->kind->name, "lz4") == 0)
        return !LZ4F_isError(LZ4F_createCompressionContext(&self->lz4, LZ4F_VERSION)) &&
               write_lz4(self, LZ4F_compressBegin(self->lz4, self->packed, sizeof self->packed,
                                                  &lz4_settings));
    self->zstd = ZSTD_createCCtx();
    return self->zstd && !ZSTD_isError(ZSTD_CCtx_setParameter(self->zstd, ZSTD_c_checksumFlag, 1));
}

static bool write_piece(packer *self, tamis_slice piece) {
    if (self->zstd)
        return write_zstd(self, piece, ZSTD_e_continue);
    if (self->lz4)
        return write_lz4(self, LZ4F_compressUpdate(self->lz4, self->packed, sizeof self->packed,
                                                   piece.data, piece.size, NULL));
    return check_archive(self, archive_write_data(self->archive, piece.data, piece.size) ==
                                   (la_ssize_t)piece.size);
}

static bool end(packer *self) {
    if (self->zstd)
        return write_zstd(self, slice_of("", 0), ZSTD_e_end);
    if (self->lz4)
        return write_lz4(self,
                         LZ4F_compressEnd(self->lz4, self->packed, sizeof self->packed, NULL));
    return check_archive(self, archive_write_close(self->archive) == ARCHIVE_OK);
}

static ssize_t write_packed(void *context, const char *data, size_t size) {
    packer *self = context;
    bool is_written = true;
    for (size_t at = 0; is_written && at < size; at += PIECE_SIZE)
        is_written = write_piece(self, slice_of(data + at, min_u64(size - at, PIECE_SIZE)));
    return is_written ? (ssize_t)size : 0;
}

static void free_packer(packer *self) {
    int cause = errno;
    archive_write_free(self->archive);
    ZSTD_freeCCtx(self->zstd);
    LZ4F_freeCompressionContext(self->lz4);
    free(self);
    errno = cause;
}

static int close_packed(void *context) {
    bool is_whole = end(context);
    free_packer(context);
    return is_whole ? 0 : EOF;
}

tamis_status pack_into(FILE *target, const packing *kind, tamis_slice entry, FILE **stream) {
    packer *self = calloc(1, sizeof *self);
    if (!self)
        return fail_no_memory();
    self->target = target;
    self->kind = kind;
    slice_copy(self->entry_name, slice_of(entry.data, min_u64(entry.size, NAME_MAX)));
    cookie_io_functions_t calls = {.write = write_packed, .close = close_packed};
    *stream = begin(self) ? fopencookie(self, "w", calls) : NULL;
    if (*stream)
        return TAMIS_OK;
    free_packer(self);
    return fail_errno(errno, "cannot start the %s file", kind->name);
}
