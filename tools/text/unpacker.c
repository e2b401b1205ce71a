/* libarchive reads xz, bzip2 and zip, and frames.c the others. */
#include "tools/text/unpacker.h"

#include <archive_entry.h>
#include <stdlib.h>

#include "tools/text/escape.h"
#include "tools/text/frames.h"

enum { READ_SIZE = 128 << 10 };

/* A zip archive ends with a record of this size, and a comment whose size is its last field. */
enum { ZIP_END_SIZE = 22, ZIP_TAIL_MAX = ZIP_END_SIZE + UINT16_MAX };
enum { ZIP64_END_SIZE = 76 }; /* two more records may stand before it */

struct unpacker {
    const packing *kind;
    byte_reader read_packed;
    void *context;
    /* The last bytes read. For a zip archive they include enough to hold its end record. */
    tamis_buf packed;
    uint64_t total;    /* of the packed bytes so far */
    saved_error fault; /* of read_packed */

    struct archive *archive;
    tamis_buf entry_name;

    frame_reader *frames;
    tamis_slice undecoded; /* the end of `packed` */
};

static tamis_status refuse(const unpacker *self, const char *cause) {
    TRY(error_restore(&self->fault));
    return fail(TAMIS_INVALID, "the %s file is cut short or damaged (%s)", self->kind->name,
                cause ? cause : "it ends early");
}

/* Empty at the end, and after a fault. */
static tamis_slice read_more(unpacker *self) {
    tamis_buf *packed = &self->packed;
    size_t kept =
        self->kind->has_entries ? min_u64(packed->size, ZIP_TAIL_MAX) : self->undecoded.size;
    if (kept > 0 && kept < packed->size)
        memmove(packed->data, buf_end(packed) - kept, kept);
    packed->size = kept;
    tamis_status status = self->read_packed(self->context, packed, READ_SIZE);
    if (status != TAMIS_NOT_FOUND)
        error_save(&self->fault, status);
    self->total += packed->size - kept;
    return status == TAMIS_OK ? slice_from(buf_slice(packed), kept) : slice_of("", 0);
}

static tamis_status read_frames(unpacker *self, tamis_buf *into, size_t most) {
    for (size_t start = into->size; into->size == start;) {
        size_t left = self->undecoded.size;
        tamis_status status = frames_decode(self->frames, &self->undecoded, into, most);
        if (status != TAMIS_OK)
            return status == TAMIS_INVALID ? refuse(self, tamis_last_error()) : status;
        if (into->size > start || self->undecoded.size < left)
            continue;
        bool has_more = read_more(self).size > 0;
        self->undecoded = buf_slice(&self->packed);
        TRY(error_restore(&self->fault));
        if (!has_more)
            return left == 0 && frames_may_end(self->frames) ? TAMIS_NOT_FOUND : refuse(self, NULL);
    }
    return TAMIS_OK;
}

/* ---- Through libarchive ---- */

static la_ssize_t give_packed(struct archive *archive, void *context, const void **data) {
    (void)archive;
    unpacker *self = context;
    tamis_slice more = read_more(self);
    *data = more.data;
    return self->fault.status == TAMIS_OK ? (la_ssize_t)more.size : ARCHIVE_FATAL;
}

/* Passes over folders, and over what macOS adds beside each file. */
static tamis_status next_file(unpacker *self, const char **name) {
    for (;;) {
        struct archive_entry *entry;
        int code = archive_read_next_header(self->archive, &entry);
        if (code == ARCHIVE_EOF)
            return TAMIS_NOT_FOUND;
        if (code < ARCHIVE_WARN)
            return refuse(self, archive_error_string(self->archive));
        *name = archive_entry_pathname(entry) ? archive_entry_pathname(entry) : "";
        if (archive_entry_is_encrypted(entry))
            return fail(TAMIS_INVALID, "the zip archive is encrypted; unpack it first");
        if (archive_entry_filetype(entry) != AE_IFDIR && !strstr(*name, "__MACOSX/") &&
            !has_ending(tamis_text(*name), "DS_Store"))
            return TAMIS_OK;
    }
}

static bool is_part_of_document(const char *name) {
    static const char *const starts[] = {"[Content_Types].xml", "_rels/", "docProps/", "xl/",
                                         "mimetype"};
    for (size_t i = 0; i < COUNT_OF(starts); i++)
        if (slice_starts_with(tamis_text(name), tamis_text(starts[i])))
            return true;
    return false;
}

static tamis_status open_archive(unpacker *self) {
    struct archive *archive = self->archive = archive_read_new();
    if (!archive)
        return fail_no_memory();
    if (!self->kind->has_entries) {
        archive_read_support_format_raw(archive);
        archive_read_support_format_empty(archive);
    }
    if (self->kind->support_reading(archive) < ARCHIVE_WARN ||
        archive_read_open(archive, self, NULL, give_packed, NULL) != ARCHIVE_OK)
        return refuse(self, archive_error_string(archive));
    /* With too little to know its kind by, libarchive hands a stream on as it is. */
    if (!self->kind->has_entries && archive_filter_count(archive) < 2)
        return refuse(self, NULL);
    const char *name;
    tamis_status status = next_file(self, &name);
    if (!self->kind->has_entries)
        return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
    if (status == TAMIS_NOT_FOUND)
        return fail(TAMIS_INVALID, "the zip archive holds no file, or is cut short");
    TRY(status);
    if (is_part_of_document(name))
        return fail(TAMIS_INVALID, "this is a spreadsheet or another document: save it as CSV");
    return buf_printf(&self->entry_name, "%s", name);
}

/* Some writers pad an archive to a whole block with zeros, and a download may gain a line end. */
static bool is_padding(const uint8_t *bytes, size_t size) {
    while (size > 0 && strchr("\r\n", bytes[size - 1]))
        size--;
    return size == 0;
}

/* `rest` bytes follow the files. They must be one directory, as the last record describes it, and
 * nothing may follow that record's comment. */
static tamis_status check_zip_end(const unpacker *self, uint64_t rest) {
    const uint8_t *bytes = self->packed.data;
    for (size_t after = ZIP_END_SIZE; after <= self->packed.size; after++) {
        const uint8_t *record = bytes + self->packed.size - after;
        size_t size = ZIP_END_SIZE + (size_t)(record[20] | record[21] << 8);
        if (memcmp(record, "PK\x05\x06", 4) != 0 || size > after)
            continue;
        if (rest > after + load_u32(record + 12) + ZIP64_END_SIZE)
            return fail(TAMIS_INVALID, "several zip archives are joined; give one at a time");
        return is_padding(record + size, after - size)
                   ? TAMIS_NOT_FOUND
                   : fail(TAMIS_INVALID, "other bytes follow the zip archive; give them apart");
    }
    return refuse(self, rest > ZIP_TAIL_MAX ? "other bytes follow the zip archive" : NULL);
}

/* libarchive stops without a word at whatever it does not know, such as the first bytes of a second
 * stream that was cut, and never looks at the end of a zip archive that it streams. */
static tamis_status check_end(unpacker *self) {
    const char *name;
    tamis_status status = self->kind->has_entries ? next_file(self, &name) : TAMIS_NOT_FOUND;
    if (status == TAMIS_OK)
        return fail(TAMIS_INVALID,
                    "the zip archive holds more than one file, \"%s\" and \"%s\"; "
                    "`unzip -p` picks one",
                    brief(buf_slice(&self->entry_name)).text, brief(tamis_text(name)).text);
    if (status != TAMIS_NOT_FOUND)
        return status;
    uint64_t used = (uint64_t)archive_filter_bytes(self->archive, -1);
    while (read_more(self).size > 0 && self->kind->has_entries)
        continue;
    TRY(error_restore(&self->fault));
    if (self->kind->has_entries)
        return check_zip_end(self, self->total - used);
    return used == self->total ? TAMIS_NOT_FOUND
                               : refuse(self, "other bytes follow its end, or an empty part that "
                                              "only its own program can pass");
}

static tamis_status read_archive(unpacker *self, tamis_buf *into, size_t most) {
    bool is_empty = archive_format(self->archive) == ARCHIVE_FORMAT_EMPTY;
    la_ssize_t size = is_empty ? 0 : archive_read_data(self->archive, buf_end(into), most);
    if (size < 0)
        return refuse(self, archive_error_string(self->archive));
    into->size += (size_t)size;
    return size > 0 ? TAMIS_OK : check_end(self);
}

/* ---- Either ---- */

tamis_status unpacker_open(const packing *kind, byte_reader read_packed, void *context,
                           unpacker **made) {
    unpacker *self = *made = malloc(sizeof *self);
    if (!self)
        return fail_no_memory();
    *self = (unpacker){.kind = kind, .read_packed = read_packed, .context = context};
    if (kind->support_reading)
        return open_archive(self);
    self->frames = frames_new();
    return self->frames ? TAMIS_OK : fail_no_memory();
}

tamis_status unpacker_read(unpacker *self, tamis_buf *into, size_t most) {
    TRY(buf_reserve(into, most));
    return self->archive ? read_archive(self, into, most) : read_frames(self, into, most);
}

const char *unpacker_entry_name(const unpacker *self) {
    return self->entry_name.data;
}

void unpacker_free(unpacker *self) {
    if (!self)
        return;
    archive_read_free(self->archive);
    frames_free(self->frames);
    tamis_buf_free(&self->packed);
    tamis_buf_free(&self->entry_name);
    free(self);
}
