#include "tools/text/packing.h"

#include <archive_entry.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <time.h>

#include "base/words.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

static const packing packings[] = {
    {"gzip", {"gz", "gzip"}, {"\x1f\x8b"}, false, NULL, archive_write_add_filter_gzip},
    {"zstd",
     {"zst", "zstd"},
     {"\x28\xb5\x2f\xfd", "\x50\x2a\x4d\x18"},
     false,
     archive_read_support_filter_zstd,
     archive_write_add_filter_zstd},
    {"xz",
     {"xz"},
     {"\xfd\x37\x7a\x58\x5a"},
     false,
     archive_read_support_filter_xz,
     archive_write_add_filter_xz},
    {"bzip2",
     {"bz2", "bzip2"},
     {"BZh?1AY&SY", "BZh?\x17rE8P\x90"},
     false,
     archive_read_support_filter_bzip2,
     archive_write_add_filter_bzip2},
    {"lz4",
     {"lz4"},
     {"\x04\x22\x4d\x18", "\x02\x21\x4c\x18"},
     false,
     archive_read_support_filter_lz4,
     archive_write_add_filter_lz4},
    {"zip",
     {"zip"},
     {"PK\x03\x04", "PK\x05\x06"},
     true,
     archive_read_support_format_zip_streamable,
     archive_write_set_format_zip},
};

/* A file that ends within its magic is a cut one, unless so little could well be text. */
enum { TELLING_BYTES = 5 };

static bool agrees_with(tamis_slice start, const char *magic) {
    for (size_t at = 0; at < start.size && magic[at]; at++)
        if (magic[at] != '?' && (uint8_t)magic[at] != slice_bytes(start)[at])
            return false;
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

typedef struct {
    FILE *target;
    const packing *kind;
    char entry_name[NAME_MAX + 1];
    struct archive *archive; /* NULL until there is something to write */
    bool adds_checksum;
    uint64_t packed_size;
    XXH64_state_t checksum; /* of the content */
} packer;

/* libarchive 3.6 cannot give a zstd frame its checksum, without which damage goes unnoticed. That
 * is a flag in the fifth byte, and the low half of XXH64 after the end (RFC 8878, 3.1.1). */
enum { ZSTD_FLAGS_AT = 4, ZSTD_HAS_CHECKSUM = 4 };

static la_ssize_t pass_on(struct archive *archive, void *context, const void *data, size_t size) {
    packer *self = context;
    uint8_t flags = *(const uint8_t *)data;
    if (self->packed_size <= ZSTD_FLAGS_AT)
        size = 1;
    if (self->packed_size == ZSTD_FLAGS_AT && strcmp(self->kind->name, "zstd") == 0) {
        self->adds_checksum = !(flags & ZSTD_HAS_CHECKSUM);
        flags |= ZSTD_HAS_CHECKSUM;
        data = &flags;
    }
    self->packed_size += size;
    if (fwrite(data, 1, size, self->target) == size)
        return (la_ssize_t)size;
    archive_set_error(archive, errno, "cannot write");
    return -1;
}

static bool end_archive(packer *self) {
    uint8_t checksum[sizeof(uint64_t)];
    store_u64(checksum, XXH64_digest(&self->checksum));
    return archive_write_close(self->archive) == ARCHIVE_OK &&
           (!self->adds_checksum || fwrite(checksum, sizeof(uint32_t), 1, self->target) == 1);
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

static int cause_of(const packer *self) {
    return !self->archive                     ? ENOMEM
           : archive_errno(self->archive) > 0 ? archive_errno(self->archive)
                                              : EIO;
}

static ssize_t write_packed(void *context, const char *data, size_t size) {
    packer *self = context;
    XXH64_update(&self->checksum, data, size);
    if ((self->archive || begin_archive(self)) &&
        archive_write_data(self->archive, data, size) == (la_ssize_t)size)
        return (ssize_t)size;
    errno = cause_of(self);
    return 0;
}

static int close_packed(void *context) {
    /* libarchive 3.6 crashes when it ends an LZ4 frame that holds nothing. */
    static const char empty_lz4[] = {0x04, 0x22, 0x4d, 0x18, 0x60, 0x40, (char)0x82, 0, 0, 0, 0};
    packer *self = context;
    bool is_whole = !self->archive && strcmp(self->kind->name, "lz4") == 0
                        ? fwrite(empty_lz4, sizeof empty_lz4, 1, self->target) == 1
                        : (self->archive || begin_archive(self)) && end_archive(self);
    int cause = cause_of(self);
    archive_write_free(self->archive);
    free(self);
    errno = cause;
    return is_whole ? 0 : EOF;
}

tamis_status pack_into(FILE *target, const packing *kind, tamis_slice entry, FILE **stream) {
    packer *self = calloc(1, sizeof *self);
    cookie_io_functions_t calls = {.write = write_packed, .close = close_packed};
    if (!self || !(*stream = fopencookie(self, "w", calls))) {
        free(self);
        return fail_no_memory();
    }
    *self = (packer){.target = target, .kind = kind};
    XXH64_reset(&self->checksum, 0);
    slice_copy(self->entry_name, slice_of(entry.data, min_u64(entry.size, NAME_MAX)));
    return TAMIS_OK;
}
