/* Reads the records of one log, and tells what lies beyond the first that is not whole. */
#ifndef TAMIS_ENGINE_WAL_WAL_READER_H
#define TAMIS_ENGINE_WAL_WAL_READER_H

#include "base/buffer.h"
#include "base/file_system.h"
#include "sstable/file_header.h"

typedef struct {
    file *input;
    file_header header;
    uint64_t size;   /* when it was opened; what a live writer adds is not read */
    uint64_t offset; /* after the last whole record, or 0 if the header was not written */

    tamis_buf window;
    const uint8_t *window_bytes;
    uint64_t window_offset, window_size;
} wal_reader;

/* Takes over `input`. The store's id and the log's number are those it should have. */
void wal_reader_init(wal_reader *reader, file *input, uint64_t store_id, uint64_t number);
void wal_reader_close(wal_reader *reader);

/* A header that a crash left short or blank is no failure, and leaves `offset` at 0. After
 * TAMIS_CORRUPT the rest of the log can still be inspected. */
tamis_status wal_read_header(wal_reader *reader);

/* The changes are valid until the next call. TAMIS_NOT_FOUND where the whole records end. */
tamis_status wal_read_record(wal_reader *reader, tamis_slice *changes);

/* Whether the log ends at `offset`: some pages of zeros follow, or a record that is cut short. */
tamis_status wal_ends_here(wal_reader *reader, bool *ends);

/* Moves `offset` on to the next whole record, or returns TAMIS_NOT_FOUND and leaves it. */
tamis_status wal_skip_damage(wal_reader *reader);

typedef struct {
    bool is_blank;        /* only zeros follow */
    bool looks_torn;      /* what is wrong at `offset` is a missing sector, as a power cut leaves */
    bool has_records;     /* whole ones follow */
    bool was_synced;      /* one of those was written after the bytes at `offset` had been synced */
    uint64_t next_record; /* where the first of them is */
} wal_rest;

tamis_status wal_inspect_rest(wal_reader *reader, wal_rest *rest);

#endif
