#include "engine/wal/wal_replay.h"

#include <inttypes.h>

#include "base/file_io.h"
#include "engine/wal/wal_format.h"

static tamis_status open_log(const store_folder *folder, uint64_t number, live_logs *logs) {
    file *input;
    TRY(array_reserve(logs, 1));
    TRY(dir_open_file(folder->dir, numbered_name(FILE_TYPE_LOG, number).text, FILE_READ, &input));
    wal_reader_init(&logs->items[logs->count++], input, folder->store_id, number);
    return TAMIS_OK;
}

tamis_status live_logs_open(const store_folder *folder, const folder_listing *listing,
                            uint64_t oldest_log, live_logs *logs) {
    *logs = (live_logs){0};
    if (oldest_log == 0)
        return TAMIS_OK;
    tamis_status status = listing ? TAMIS_OK : open_log(folder, oldest_log, logs);
    uint64_t number = oldest_log;
    for (size_t i = 0; listing && i < listing->files.count; i++) {
        const numbered_file *listed = &listing->files.items[i];
        if (status == TAMIS_OK && listed->type == FILE_TYPE_LOG && listed->number >= oldest_log)
            status = open_log(folder, number = listed->number, logs);
    }
    if (status == TAMIS_OK && (logs->count == 0 || logs->items[0].header.number != oldest_log)) {
        number = oldest_log;
        status = TAMIS_NOT_FOUND;
    }
    file_path path;
    if (status == TAMIS_NOT_FOUND)
        status = fail(TAMIS_CORRUPT, "%s: the log is missing",
                      folder_path(folder, FILE_TYPE_LOG, number, &path));
    if (status != TAMIS_OK)
        live_logs_close(logs);
    return status;
}

void live_logs_close(live_logs *logs) {
    for_each (reader, logs)
        wal_reader_close(reader);
    array_free(logs);
}

typedef struct {
    write_buffer **buffer;
    uint64_t sequence;      /* of the last change applied */
    uint64_t runs_sequence; /* of the last change that the runs have */
    uint64_t newest_load;
    expiry_clock *clock; /* of the buffer's readers, if it has any yet */
    replay_observer observer;
    log_position end;
    const wal_reader *stopped; /* the last log that was applied */
    bool looks_torn;           /* where it stopped */
    bool has_dropped_log;
    bool has_dropped; /* something that was written is not applied */
} replay_progress;

static tamis_status fail_where_stopped(const replay_progress *replay, const char *cause) {
    return fail(TAMIS_CORRUPT, "%s: record at offset %" PRIu64 ": %s", replay->stopped->input->path,
                replay->stopped->offset, cause);
}

/* A load flushes all before it, so only loads can be both in the runs and in a live log. */
static tamis_status apply_record(replay_progress *replay, tamis_slice changes) {
    if (slice_equal(changes, load_record()))
        replay->newest_load = ++replay->sequence;
    else if (changes.size > 0 && replay->sequence < replay->runs_sequence)
        return fail(TAMIS_CORRUPT, "the log is older than the runs");
    else
        TRY(write_buffer_add(*replay->buffer, changes, NULL, &replay->sequence));
    if (replay->clock && replay->newest_load > replay->runs_sequence)
        return fail(TAMIS_CORRUPT, "the runs are older than the log");
    if (replay->clock)
        raise_to(&replay->clock->latest_expiry, (*replay->buffer)->latest_expiry);
    write_buffer_publish(*replay->buffer, max_u64(replay->sequence, replay->runs_sequence));
    return TAMIS_OK;
}

static tamis_status apply_records(replay_progress *replay, wal_reader *reader) {
    for (;;) {
        uint64_t offset = reader->offset;
        replay->end = (log_position){.log = offset ? reader->header.number : 0,
                                     .offset = offset,
                                     .sequence = replay->sequence};
        tamis_slice changes;
        tamis_status status = wal_read_record(reader, &changes);
        if (status != TAMIS_OK)
            return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
        status = apply_record(replay, changes);
        if (status != TAMIS_OK)
            return fail_at(status, reader->input->path, "record", offset);
        if (replay->observer.after_write)
            TRY(replay->observer.after_write(replay->observer.context, replay->buffer));
    }
}

/* Beside a live writer, a record that was still being written is whole by now. */
static bool has_become_whole(wal_reader *reader) {
    tamis_slice changes;
    reader->window_size = 0;
    return wal_read_record(reader, &changes) == TAMIS_OK;
}

static tamis_status apply_log(replay_progress *replay, wal_reader *reader) {
    TRY(apply_records(replay, reader));
    replay->stopped = reader;
    /* A mapped log ends in many zeros, which a follower should not read at every refresh. */
    bool ends = false;
    if (replay->clock)
        TRY(wal_ends_here(reader, &ends));
    wal_rest rest = {.is_blank = true, .looks_torn = true};
    if (!ends)
        TRY(wal_inspect_rest(reader, &rest));
    replay->looks_torn = rest.looks_torn;
    if (rest.has_records && has_become_whole(reader))
        return TAMIS_OK;
    replay->has_dropped |= !rest.is_blank;
    if (rest.was_synced)
        return fail_where_stopped(replay, "checksum mismatch in bytes that had been synced");
    if (rest.has_records && !rest.looks_torn)
        return fail_where_stopped(replay, "checksum mismatch, with whole records after it");
    return TAMIS_OK;
}

/* A log that does not follow on from the one before is dropped, if a power cut explains the gap. */
static tamis_status drop_log(replay_progress *replay, wal_reader *reader) {
    bool starts_later = reader->offset == 0 || reader->header.sequence > replay->sequence;
    wal_rest rest;
    reader->offset = 0;
    TRY(wal_inspect_rest(reader, &rest));
    if (!rest.has_records)
        return TAMIS_OK;
    replay->has_dropped = replay->has_dropped_log = true;
    if (rest.was_synced || !replay->looks_torn || !starts_later)
        return fail(TAMIS_CORRUPT,
                    "%s: record at offset %" PRIu64 ": the log breaks off, but %s has later writes",
                    replay->stopped->input->path, replay->stopped->offset, reader->input->path);
    return TAMIS_OK;
}

static tamis_status replay_later_log(replay_progress *replay, wal_reader *reader) {
    tamis_status status = wal_read_header(reader);
    if (status == TAMIS_CORRUPT) {
        /* With no record of this store in it, it is somebody else's file. */
        saved_error cause;
        error_save(&cause, status);
        wal_rest rest;
        TRY(wal_inspect_rest(reader, &rest));
        return rest.has_records ? error_restore(&cause) : TAMIS_OK;
    }
    TRY(status);
    if (reader->offset > 0 && reader->header.sequence == replay->sequence + 1)
        return apply_log(replay, reader);
    return drop_log(replay, reader);
}

static tamis_status replay_later_logs(replay_progress *replay, live_logs *logs, size_t first,
                                      replay_bounds bounds) {
    replay->sequence = max_u64(replay->sequence, replay->runs_sequence);
    for (size_t i = first; i < logs->count; i++)
        TRY(replay_later_log(replay, &logs->items[i]));
    if (replay->sequence < bounds.durable_sequence)
        return fail_where_stopped(replay,
                                  "the log is damaged or cut short, and lacks synced writes");
    return TAMIS_OK;
}

tamis_status wal_replay(live_logs *logs, replay_bounds bounds, size_t memtable_size,
                        replay_observer observer, replay_result *result) {
    *result = (replay_result){0};
    replay_progress replay = {.sequence = bounds.runs_sequence,
                              .runs_sequence = bounds.runs_sequence,
                              .observer = observer};
    if (logs->count == 0)
        return write_buffer_new(memtable_size, replay.sequence, &result->recovered);

    wal_reader *oldest = &logs->items[0];
    TRY(wal_read_header(oldest));
    /* In format 1 a load has no record, and one that failed leaves a gap before the oldest log. */
    if (oldest->offset > 0)
        replay.sequence = max_u64(oldest->header.sequence, 1) - 1;
    TRY(write_buffer_new(memtable_size, max_u64(replay.sequence, replay.runs_sequence),
                         &result->recovered));
    replay.buffer = &result->recovered;
    result->recovered->takes_any_keyspace = true;
    TRY(apply_log(&replay, oldest));
    bool lacks_loads = replay.sequence < replay.runs_sequence;
    TRY(replay_later_logs(&replay, logs, 1, bounds));
    if (replay.has_dropped)
        error_save(&result->torn_tail,
                   fail_where_stopped(&replay, "writes that a crash cut short were dropped"));
    result->newest_load = replay.newest_load;
    result->end = replay.end;
    result->can_go_on = replay.stopped->offset > 0 && !lacks_loads && !replay.has_dropped_log;
    result->is_sealed = logs->count == 1 && result->can_go_on && !replay.has_dropped &&
                        oldest->header.version == FORMAT_VERSION &&
                        oldest->offset == oldest->size && oldest->size == bounds.sealed_size;
    return TAMIS_OK;
}

tamis_status wal_follow(live_logs *logs, replay_bounds bounds, write_buffer *buffer,
                        expiry_clock *clock, log_position *at) {
    log_position from = *at;
    *at = (log_position){0};
    size_t index = 0;
    while (index < logs->count && logs->items[index].header.number != from.log)
        index++;
    if (index == logs->count)
        return fail(TAMIS_CORRUPT, "the log that was being followed is gone");
    wal_reader *reader = &logs->items[index];
    TRY(wal_read_header(reader));
    if (reader->offset == 0 || reader->size < from.offset)
        return fail(TAMIS_CORRUPT, "%s: it has become shorter", reader->input->path);
    reader->offset = from.offset;
    replay_progress replay = {.buffer = &buffer,
                              .sequence = from.sequence,
                              .runs_sequence = bounds.runs_sequence,
                              .clock = clock};
    TRY(apply_log(&replay, reader));
    TRY(replay_later_logs(&replay, logs, index + 1, bounds));
    *at = replay.end;
    return TAMIS_OK;
}

static tamis_status write_again(const store_folder *folder, const wal_reader *reader) {
    file *output;
    TRY(folder_open_output(folder, FILE_TYPE_LOG, reader->header.number, FILE_UPDATE, &output));
    tamis_status status = file_copy(reader->input, output, reader->offset);
    if (status == TAMIS_OK)
        status = output->ops->truncate(output, reader->offset);
    if (status == TAMIS_OK)
        status = file_sync(output);
    file_close(output);
    return status;
}

/* A page whose sync once failed may have left the cache since the replay read it. */
static tamis_status check_again(wal_reader *reader) {
    uint64_t end = reader->offset;
    reader->offset = reader->window_size = 0;
    tamis_slice changes;
    tamis_status status = wal_read_header(reader);
    while (status == TAMIS_OK)
        status = wal_read_record(reader, &changes);
    if (status != TAMIS_NOT_FOUND)
        return status;
    if (reader->offset != end)
        return fail(TAMIS_IO, "%s changed while it was being recovered", reader->input->path);
    return TAMIS_OK;
}

tamis_status wal_make_durable(const store_folder *folder, live_logs *logs,
                              const wal_reader **last) {
    for_each (reader, logs) {
        if (reader->offset == 0)
            continue;
        TRY(write_again(folder, reader));
        TRY(check_again(reader));
        *last = reader;
    }
    return TAMIS_OK;
}
