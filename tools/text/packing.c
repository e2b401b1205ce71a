#include "tools/text/packing.h"

#include <archive_entry.h>
#include <errno.h>
#include <limits.h>
#include <time.h>

#include "base/words.h"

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

static int cause_of(struct archive *archive) {
    return archive_errno(archive) > 0 ? archive_errno(archive) : EIO;
}

static ssize_t write_packed(void *archive, const char *data, size_t size) {
    if (archive_write_data(archive, data, size) == (la_ssize_t)size)
        return (ssize_t)size;
    errno = cause_of(archive);
    return 0;
}

static int close_packed(void *archive) {
    bool is_whole = archive_write_close(archive) == ARCHIVE_OK;
    int cause = cause_of(archive);
    archive_write_free(archive);
    errno = cause;
    return is_whole ? 0 : EOF;
}

static bool begin_entry(struct archive *archive, tamis_slice name) {
    char text[NAME_MAX + 1];
    snprintf(text, sizeof text, "%.*s", (int)name.size, (const char *)name.data);
    struct archive_entry *entry = archive_entry_new();
    if (!entry)
        return false;
    archive_entry_copy_pathname(entry, text);
    archive_entry_set_mode(entry, AE_IFREG | 0644);
    archive_entry_set_mtime(entry, time(NULL), 0);
    bool has_begun = archive_write_header(archive, entry) >= ARCHIVE_WARN;
    archive_entry_free(entry);
    return has_begun;
}

tamis_status pack_into(FILE *target, const packing *kind, tamis_slice entry, FILE **stream) {
    struct archive *archive = archive_write_new();
    if (!archive)
        return fail_no_memory();
    /* libarchive would pad the end to a tape's block. */
    bool is_ready = (kind->has_entries || archive_write_set_format_raw(archive) == ARCHIVE_OK) &&
                    kind->support_writing(archive) >= ARCHIVE_WARN &&
                    archive_write_set_bytes_in_last_block(archive, 1) == ARCHIVE_OK &&
                    archive_write_open_FILE(archive, target) == ARCHIVE_OK &&
                    begin_entry(archive, entry);
    cookie_io_functions_t calls = {.write = write_packed, .close = close_packed};
    *stream = is_ready ? fopencookie(archive, "w", calls) : NULL;
    if (*stream)
        return TAMIS_OK;
    const char *cause = archive_error_string(archive);
    error_set("cannot write %s: %s", kind->name, cause ? cause : "out of memory");
    archive_write_free(archive);
    return TAMIS_IO;
}
