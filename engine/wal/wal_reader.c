#include "engine/wal/wal_reader.h"

#include "engine/wal/wal_format.h"

/* The window grows, since a follower often needs only a little. */
enum { FIRST_WINDOW_SIZE = 16 << 10, WINDOW_SIZE = 256 << 10 };

void wal_reader_init(wal_reader *reader, file *input, uint64_t store_id, uint64_t number) {
    *reader = (wal_reader){.input = input, .header = {.store_id = store_id, .number = number}};
}

void wal_reader_close(wal_reader *reader) {
    file_close(reader->input);
    tamis_buf_free(&reader->window);
    *reader = (wal_reader){0};
}

/* Gives up to `size` bytes from `offset`: fewer where the log ends. */
static tamis_status look_at(wal_reader *reader, uint64_t offset, uint64_t size,
                            tamis_slice *bytes) {
    uint64_t left = reader->size - min_u64(offset, reader->size);
    *bytes = slice_of(NULL, min_u64(size, left));
    if (bytes->size == 0)
        return TAMIS_OK;
    if (offset < reader->window_offset ||
        offset + bytes->size > reader->window_offset + reader->window_size) {
        uint64_t usual = min_u64(max_u64(2 * reader->window_size, FIRST_WINDOW_SIZE), WINDOW_SIZE);
        uint64_t window_size = min_u64(max_u64(size, usual), left);
        reader->window_size = 0;
        TRY(file_read(reader->input, offset, window_size, &reader->window, &reader->window_bytes));
        reader->window_offset = offset;
        reader->window_size = window_size;
    }
    bytes->data = reader->window_bytes + (offset - reader->window_offset);
    return TAMIS_OK;
}

tamis_status wal_read_header(wal_reader *reader) {
    tamis_slice bytes;
    TRY(file_size(reader->input, &reader->size));
    TRY(look_at(reader, 0, FILE_HEADER_SIZE, &bytes));
    if (bytes.size < FILE_HEADER_SIZE || slice_is_zero(bytes))
        return TAMIS_OK;
    file_header found;
    TRY(file_header_decode(FILE_TYPE_LOG, bytes, reader->input->path, &found));
    if (found.store_id != reader->header.store_id || found.number != reader->header.number)
        return fail(TAMIS_CORRUPT, "%s: header at offset 0: it is %s", reader->input->path,
                    found.number == reader->header.number ? "the log of another store"
                                                          : "a log with another number");
    reader->header = found;
    reader->offset = FILE_HEADER_SIZE;
    return TAMIS_OK;
}

/* TAMIS_NOT_FOUND if no record's header is at `offset`. */
static tamis_status read_record_header(wal_reader *reader, uint64_t offset, record_header *record) {
    tamis_slice bytes;
    TRY(look_at(reader, offset, RECORD_HEADER_SIZE, &bytes));
    if (bytes.size < RECORD_HEADER_SIZE || slice_is_zero(bytes))
        return TAMIS_NOT_FOUND;
    memcpy(record, bytes.data, sizeof *record);
    bool is_sound =
        record->size <= TAMIS_MAX_BATCH_SIZE && record->unsynced <= offset &&
        checksum_equal(record_header_checksum(record, checksum_seed(&reader->header, offset)),
                       record->header_checksum);
    return is_sound ? TAMIS_OK : TAMIS_NOT_FOUND;
}

static tamis_status read_record_at(wal_reader *reader, uint64_t offset, record_header *record,
                                   tamis_slice *changes) {
    TRY(read_record_header(reader, offset, record));
    if (record->size > reader->size - offset - RECORD_HEADER_SIZE)
        return TAMIS_NOT_FOUND;
    TRY(look_at(reader, offset + RECORD_HEADER_SIZE, record->size, changes));
    bool is_whole =
        checksum_equal(record_changes_checksum(*changes, checksum_seed(&reader->header, offset)),
                       record->changes_checksum);
    return is_whole ? TAMIS_OK : TAMIS_NOT_FOUND;
}

tamis_status wal_read_record(wal_reader *reader, tamis_slice *changes) {
    record_header record;
    if (reader->offset == 0)
        return TAMIS_NOT_FOUND;
    TRY(read_record_at(reader, reader->offset, &record, changes));
    reader->offset += RECORD_HEADER_SIZE + record.size;
    return TAMIS_OK;
}

tamis_status wal_ends_here(wal_reader *reader, bool *ends) {
    record_header record;
    tamis_slice bytes;
    tamis_status status = read_record_header(reader, reader->offset, &record);
    *ends = status == TAMIS_OK && record.size > reader->size - reader->offset - RECORD_HEADER_SIZE;
    if (status != TAMIS_NOT_FOUND)
        return status;
    TRY(look_at(reader, reader->offset, FIRST_WINDOW_SIZE, &bytes));
    *ends = slice_is_zero(bytes);
    return TAMIS_OK;
}

tamis_status wal_skip_damage(wal_reader *reader) {
    for (uint64_t offset = reader->offset; offset < reader->size; offset++) {
        record_header record;
        tamis_slice changes;
        tamis_status status = read_record_at(reader, offset, &record, &changes);
        if (status == TAMIS_OK)
            reader->offset = offset;
        if (status != TAMIS_NOT_FOUND)
            return status;
    }
    return TAMIS_NOT_FOUND;
}

/* A log is only appended to, so a sector that missed a write is zeros from there to its end. */
static tamis_status find_missing_sector(wal_reader *reader, bool *found, uint64_t *record_end) {
    record_header record;
    uint64_t begin = reader->offset, end = begin + RECORD_HEADER_SIZE;
    tamis_status status = read_record_header(reader, begin, &record);
    if (status == TAMIS_OK) {
        begin = end;
        end += record.size;
    } else if (status != TAMIS_NOT_FOUND) {
        return status;
    }
    *record_end = end;
    *found = reader->offset == 0 || end > reader->size;
    for (; !*found && begin < end; begin = round_up(begin + 1, SECTOR_SIZE)) {
        tamis_slice bytes;
        TRY(look_at(reader, begin, round_up(begin + 1, SECTOR_SIZE) - begin, &bytes));
        *found = slice_is_zero(bytes);
    }
    return TAMIS_OK;
}

/* A sector may reach the disk while a record is being copied into it. It is then zeros after that
 * record too. */
static tamis_status find_unfinished_sector(wal_reader *reader, uint64_t record_end, bool *found) {
    uint64_t sector_end = round_up(record_end + RECORD_HEADER_SIZE, SECTOR_SIZE);
    tamis_slice bytes;
    TRY(look_at(reader, record_end, sector_end - record_end, &bytes));
    *found = slice_is_zero(bytes);
    return TAMIS_OK;
}

static void note_record(const wal_reader *reader, uint64_t offset, const record_header *record,
                        wal_rest *rest) {
    if (!rest->has_records)
        rest->next_record = offset;
    rest->has_records = true;
    rest->was_synced |= record->unsynced < UINT32_MAX && offset - record->unsynced > reader->offset;
}

tamis_status wal_inspect_rest(wal_reader *reader, wal_rest *rest) {
    *rest = (wal_rest){.is_blank = true};
    uint64_t record_end = 0;
    TRY(find_missing_sector(reader, &rest->looks_torn, &record_end));
    for (uint64_t offset = reader->offset; offset < reader->size && !rest->was_synced;) {
        tamis_slice bytes;
        TRY(look_at(reader, offset, SECTOR_SIZE + RECORD_HEADER_SIZE, &bytes));
        if (slice_is_zero(bytes)) {
            offset += SECTOR_SIZE;
            continue;
        }
        rest->is_blank = false;
        record_header record;
        tamis_status status = read_record_at(reader, offset, &record, &bytes);
        if (status == TAMIS_OK)
            note_record(reader, offset, &record, rest);
        else if (status != TAMIS_NOT_FOUND)
            return status;
        offset += status == TAMIS_OK ? RECORD_HEADER_SIZE + record.size : 1;
    }
    if (rest->has_records && !rest->looks_torn)
        return find_unfinished_sector(reader, record_end, &rest->looks_torn);
    return TAMIS_OK;
}
