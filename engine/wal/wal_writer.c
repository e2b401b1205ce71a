#include "engine/wal/wal_writer.h"

#include "base/clock.h"
#include "engine/wal/wal_format.h"

/* Changes up to this size are copied behind their header, to go out in one write. */
enum { JOINED_MAX = 8 << 10 };

enum { PADDING_SIZE = 128 << 10, PADDED_RECORD_MAX = PADDING_SIZE / 16 };

void wal_init(wal_writer *wal, store_folder *folder) {
    *wal = (wal_writer){.folder = folder};
    pthread_mutex_init(&wal->lock, NULL);
    cond_init_monotonic(&wal->sync_ended);
}

NEEDS_NO_LOCK
void wal_destroy(wal_writer *wal) {
    file_close(wal->active.output);
    file_close(wal->older.output);
    pthread_cond_destroy(&wal->sync_ended);
    pthread_mutex_destroy(&wal->lock);
}

wal_state wal_get_state(wal_writer *wal) {
    LOCK(wal_lock, wal);
    wal_state state = wal->state;
    state.active_number = wal->active.header.number;
    state.active_size = wal->active.size;
    UNLOCK(wal_lock, wal);
    return state;
}

static tamis_status open_log(const wal_writer *wal, wal_file *log, file_mode mode) {
    return folder_open_output(wal->folder, FILE_TYPE_LOG, log->header.number, mode, &log->output);
}

NEEDS_NO_LOCK
tamis_status wal_reopen(wal_writer *wal, const file_header *header, uint64_t size,
                        uint64_t last_sequence) {
    wal_file log = {.header = *header, .size = size, .synced_size = size};
    TRY(open_log(wal, &log, FILE_UPDATE));
    wal->active = log;
    wal->state.appended_sequence = wal->state.synced_sequence = last_sequence;
    return TAMIS_OK;
}

tamis_status wal_rotate(wal_writer *wal, uint64_t first_sequence) {
    store_folder *folder = wal->folder;
    wal_file log = {.header = {.store_id = folder->store_id,
                               .number = folder_take_number(folder),
                               .sequence = first_sequence},
                    .size = FILE_HEADER_SIZE};
    TRY(open_log(wal, &log, FILE_CREATE));
    uint8_t header[FILE_HEADER_SIZE];
    file_header_encode(FILE_TYPE_LOG, &log.header, header);
    tamis_status status = file_write(log.output, 0, slice_of(header, sizeof header));
    if (status != TAMIS_OK) {
        file_close(log.output);
        folder_discard(folder, FILE_TYPE_LOG, log.header.number);
        return status;
    }
    LOCK(wal_lock, wal);
    wal->can_mend = false;
    wal->older = wal->active;
    wal->active = log;
    wal->state.bytes_written += log.size;
    UNLOCK(wal_lock, wal);
    return TAMIS_OK;
}

void wal_retire(wal_writer *wal, uint64_t flushed_sequence) {
    LOCK(wal_lock, wal);
    while (wal->older.in_sync)
        cond_wait(&wal->sync_ended, &wal->lock);
    wal_file log = wal->older;
    wal->older = (wal_file){0};
    wal->state.synced_sequence = max_u64(wal->state.synced_sequence, flushed_sequence);
    UNLOCK(wal_lock, wal);
    if (!log.output)
        return;
    file_close(log.output);
    folder_discard(wal->folder, FILE_TYPE_LOG, log.header.number);
}

REQUIRES(wal_lock)
static tamis_status note_result(wal_writer *wal, tamis_status status, bool is_append) {
    if (status == TAMIS_OK)
        return status;
    wal->can_mend = is_append && status == TAMIS_NO_SPACE;
    if (wal->failure.status == TAMIS_OK)
        error_save(&wal->failure, status);
    return status;
}

REQUIRES(wal_lock)
static tamis_status write_record(wal_writer *wal, tamis_slice changes, bool mapped) {
    wal_file *log = &wal->active;
    uint64_t seed = checksum_seed(&log->header, log->size);
    record_header record = {.size = (uint32_t)changes.size,
                            .unsynced = (uint32_t)min_u64(log->size - log->synced_size, UINT32_MAX),
                            .changes_checksum = record_changes_checksum(changes, seed)};
    record.header_checksum = record_header_checksum(&record, seed);

    const file_ops *ops = log->output->ops;
    tamis_status (*write)(file *, uint64_t, const void *, size_t) =
        mapped ? ops->write_mapped : ops->write;
    if (changes.size <= JOINED_MAX) {
        uint8_t joined[RECORD_HEADER_SIZE + JOINED_MAX];
        memcpy(joined, &record, sizeof record);
        slice_copy(joined + sizeof record, changes);
        TRY(write(log->output, log->size, joined, sizeof record + changes.size));
    } else {
        TRY(write(log->output, log->size, &record, sizeof record));
        TRY(write(log->output, log->size + sizeof record, changes.data, changes.size));
    }
    log->size += sizeof record + changes.size;
    wal->state.bytes_written += sizeof record + changes.size;
    return TAMIS_OK;
}

/* A sync of a file that has grown must write its length and its map of blocks as well as the data.
 * So small records that will be synced go over zeros that were written ahead. */
REQUIRES(wal_lock)
static tamis_status pad_ahead(wal_writer *wal, size_t record_size) {
    static uint8_t zeros[PADDING_SIZE]; /* never written, so it takes no memory */
    wal_file *log = &wal->active;
    uint64_t end = log->size + record_size + RECORD_HEADER_SIZE;
    if (end <= log->padded_size || record_size > PADDED_RECORD_MAX)
        return TAMIS_OK;
    uint64_t start = max_u64(log->size, log->padded_size);
    uint64_t size = min_u64(max_u64(start, end - start), PADDING_SIZE);
    TRY(file_write(log->output, start, slice_of(zeros, size)));
    log->padded_size = start + size;
    wal->state.bytes_written += size;
    return TAMIS_OK;
}

tamis_status wal_append(wal_writer *wal, tamis_slice changes, uint64_t last_sequence,
                        append_mode mode) {
    LOCK(wal_lock, wal);
    tamis_status status = error_restore(&wal->failure);
    if (status == TAMIS_OK && mode == APPEND_FOR_SYNC)
        status = note_result(wal, pad_ahead(wal, RECORD_HEADER_SIZE + changes.size), true);
    /* A load has happened even if its record fails, so the log could not go on without it. */
    if (status == TAMIS_OK)
        status = note_result(wal, write_record(wal, changes, mode == APPEND_MAPPED),
                             !slice_equal(changes, load_record()));
    if (status == TAMIS_OK)
        wal->state.appended_sequence = last_sequence;
    UNLOCK(wal_lock, wal);
    return status;
}

static wal_file begin_sync(wal_file *log) {
    log->in_sync = log->output && log->synced_size < log->size;
    return *log;
}

/* The log may have become the older one meanwhile. */
REQUIRES(wal_lock)
static void end_sync(wal_writer *wal, const wal_file *before, tamis_status status) {
    wal_file *log = wal->active.output == before->output ? &wal->active : &wal->older;
    if (!before->in_sync)
        return;
    log->in_sync = false;
    if (status == TAMIS_OK)
        log->synced_size = before->size;
}

/* It lets go of the lock meanwhile. */
REQUIRES(wal_lock)
static tamis_status sync_logs(wal_writer *wal) {
    wal_file older = begin_sync(&wal->older), active = begin_sync(&wal->active);
    uint64_t sequence = wal->state.appended_sequence, start = clock_nanos();
    group_commit_note_start(&wal->group);
    UNLOCK(wal_lock, wal);

    tamis_status status = older.in_sync ? file_sync(older.output) : TAMIS_OK;
    if (status == TAMIS_OK && active.in_sync)
        status = file_sync(active.output);
    if (status == TAMIS_OK && active.synced_size == 0)
        status = dir_sync(wal->folder->dir);

    LOCK(wal_lock, wal);
    end_sync(wal, &older, status);
    end_sync(wal, &active, status);
    if (status == TAMIS_OK)
        wal->state.synced_sequence = max_u64(wal->state.synced_sequence, sequence);
    wal->state.syncs++;
    group_commit_note_end(&wal->group, start);
    pthread_cond_broadcast(&wal->sync_ended);
    return note_result(wal, status, false);
}

REQUIRES(wal_lock)
static tamis_status sync_and_mark(wal_writer *wal) {
    TRY(error_restore(&wal->failure));
    TRY(sync_logs(wal));
    if (wal->failure.status == TAMIS_OK)
        note_result(wal, write_record(wal, slice_of(NULL, 0), false), true);
    return TAMIS_OK;
}

REQUIRES(wal_lock)
static void wait_for_group(wal_writer *wal) {
    wal->group.has_timekeeper = true;
    cond_wait_until(&wal->sync_ended, &wal->lock, wal->group.deadline_nanos);
    wal->group.has_timekeeper = false;
}

tamis_status wal_sync(wal_writer *wal, uint64_t sequence) {
    group_commit *group = &wal->group;
    tamis_status status = TAMIS_OK;
    LOCK(wal_lock, wal);
    group_commit_join(group);
    while (status == TAMIS_OK && wal->state.synced_sequence < sequence) {
        bool in_sync = wal->active.in_sync || wal->older.in_sync;
        if (!in_sync && !group_commit_is_gathering(group)) {
            status = sync_and_mark(wal);
        } else if (!in_sync && !group->has_timekeeper) {
            wait_for_group(wal);
        } else {
            sync_sleeper self;
            group_commit_enlist(group, &self, sequence);
            UNLOCK(wal_lock, wal);
            if (group_commit_sleep(&self))
                return TAMIS_OK;
            LOCK(wal_lock, wal);
        }
    }
    sync_sleeper *sleepers = group_commit_leave(group, wal->state.synced_sequence);
    UNLOCK(wal_lock, wal);
    group_commit_wake(sleepers);
    return status;
}

tamis_status wal_failure(wal_writer *wal) {
    LOCK(wal_lock, wal);
    tamis_status status = error_restore(&wal->failure);
    UNLOCK(wal_lock, wal);
    return status;
}

REQUIRES(wal_lock)
static tamis_status cut_failed_append(wal_writer *wal) {
    wal_file *log = &wal->active;
    tamis_status status = log->output->ops->truncate(log->output, log->size);
    if (status == TAMIS_OK)
        status = file_sync(log->output);
    log->padded_size = 0;
    wal->can_mend = false;
    error_save(&wal->failure, status);
    return status;
}

tamis_status wal_mend(wal_writer *wal) {
    LOCK(wal_lock, wal);
    while (wal->can_mend && wal->active.in_sync)
        cond_wait(&wal->sync_ended, &wal->lock);
    tamis_status status = wal->can_mend ? cut_failed_append(wal) : error_restore(&wal->failure);
    UNLOCK(wal_lock, wal);
    return status;
}

static tamis_status check_present(const wal_writer *wal, const file *log) {
    return log ? dir_check_holds(wal->folder->dir, name_in(log->path), log->id) : TAMIS_OK;
}

tamis_status wal_check_present(wal_writer *wal) {
    LOCK(wal_lock, wal);
    tamis_status status = check_present(wal, wal->active.output);
    if (status == TAMIS_OK)
        status = check_present(wal, wal->older.output);
    UNLOCK(wal_lock, wal);
    return status;
}

tamis_status wal_sync_all(wal_writer *wal) {
    TRY(wal_failure(wal));
    return wal_sync(wal, wal_get_state(wal).appended_sequence);
}

tamis_status wal_seal(wal_writer *wal) {
    wal_file *log = &wal->active;
    LOCK(wal_lock, wal);
    tamis_status status = error_restore(&wal->failure);
    if (status == TAMIS_OK && log->output && log->synced_size < log->size) {
        status = log->output->ops->truncate(log->output, log->size);
        if (status == TAMIS_OK)
            status = sync_logs(wal);
    }
    UNLOCK(wal_lock, wal);
    return status;
}

NEEDS_NO_LOCK
void wal_inherit_failure(wal_writer *wal, tamis_status status, uint64_t synced_sequence,
                         uint64_t last_sequence) {
    note_result(wal, status, false);
    wal->state.synced_sequence = synced_sequence;
    wal->state.appended_sequence = last_sequence;
}

void wal_clear_failure(wal_writer *wal) {
    LOCK(wal_lock, wal);
    wal->failure.status = TAMIS_OK;
    UNLOCK(wal_lock, wal);
}
