#include "engine/wal/wal_writer.h"

#include "base/clock.h"
#include "engine/wal/wal_format.h"

/* Changes up to this size are copied behind their header, to go out in one write. */
enum { JOINED_MAX = 8 << 10 };

enum { PADDING_SIZE = 128 << 10, PADDED_RECORD_MAX = PADDING_SIZE / 16 };

void journal_init(log_journal *journal, store_folder *folder) {
    *journal = (log_journal){.folder = folder};
    pthread_mutex_init(&journal->lock, NULL);
    cond_init_monotonic(&journal->sync_ended);
}

void journal_destroy(log_journal *journal) {
    file_close(journal->active.output);
    file_close(journal->older.output);
    pthread_cond_destroy(&journal->sync_ended);
    pthread_mutex_destroy(&journal->lock);
}

journal_state journal_get_state(log_journal *journal) {
    pthread_mutex_lock(&journal->lock);
    journal_state state = journal->state;
    state.active_number = journal->active.header.number;
    state.active_size = journal->active.size;
    pthread_mutex_unlock(&journal->lock);
    return state;
}

static tamis_status open_log(const log_journal *journal, log_file *log, file_mode mode) {
    return folder_open_output(journal->folder, FILE_TYPE_LOG, log->header.number, mode,
                              &log->output);
}

tamis_status journal_reopen(log_journal *journal, const file_header *header, uint64_t size,
                            uint64_t last_sequence) {
    log_file log = {.header = *header, .size = size, .synced_size = size};
    TRY(open_log(journal, &log, FILE_UPDATE));
    journal->active = log;
    journal->state.appended_sequence = journal->state.synced_sequence = last_sequence;
    return TAMIS_OK;
}

tamis_status journal_rotate(log_journal *journal, uint64_t first_sequence) {
    store_folder *folder = journal->folder;
    log_file log = {
        .header = {.store_id = folder->store_id, folder_take_number(folder), first_sequence},
        .size = FILE_HEADER_SIZE};
    TRY(open_log(journal, &log, FILE_CREATE));
    uint8_t header[FILE_HEADER_SIZE];
    file_header_encode(FILE_TYPE_LOG, &log.header, header);
    tamis_status status = file_write(log.output, 0, slice_of(header, sizeof header));
    if (status != TAMIS_OK) {
        file_close(log.output);
        folder_discard(folder, FILE_TYPE_LOG, log.header.number);
        return status;
    }
    pthread_mutex_lock(&journal->lock);
    journal->can_mend = false;
    journal->older = journal->active;
    journal->active = log;
    journal->state.bytes_written += log.size;
    pthread_mutex_unlock(&journal->lock);
    return TAMIS_OK;
}

void journal_retire(log_journal *journal, uint64_t flushed_sequence) {
    pthread_mutex_lock(&journal->lock);
    while (journal->older.in_sync)
        cond_wait(&journal->sync_ended, &journal->lock);
    log_file log = journal->older;
    journal->older = (log_file){0};
    journal->state.synced_sequence = max_u64(journal->state.synced_sequence, flushed_sequence);
    pthread_mutex_unlock(&journal->lock);
    if (!log.output)
        return;
    file_close(log.output);
    folder_discard(journal->folder, FILE_TYPE_LOG, log.header.number);
}

static tamis_status note_result(log_journal *journal, tamis_status status, bool is_append) {
    if (status == TAMIS_OK)
        return status;
    journal->can_mend = is_append && status == TAMIS_NO_SPACE;
    if (journal->failure.status == TAMIS_OK)
        error_save(&journal->failure, status);
    return status;
}

static tamis_status write_record(log_journal *journal, tamis_slice changes, bool mapped) {
    log_file *log = &journal->active;
    uint64_t seed = checksum_seed(&log->header, log->size);
    record_header record = {(uint32_t)changes.size,
                            (uint32_t)min_u64(log->size - log->synced_size, UINT32_MAX), 0,
                            record_changes_checksum(changes, seed)};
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
    journal->state.bytes_written += sizeof record + changes.size;
    return TAMIS_OK;
}

/* A sync of a file that has grown must write its length and its map of blocks as well as the data.
 * So small records that will be synced go over zeros that were written ahead. */
static tamis_status pad_ahead(log_journal *journal, size_t record_size) {
    static uint8_t zeros[PADDING_SIZE]; /* never written, so it takes no memory */
    log_file *log = &journal->active;
    uint64_t end = log->size + record_size + RECORD_HEADER_SIZE;
    if (end <= log->padded_size || record_size > PADDED_RECORD_MAX)
        return TAMIS_OK;
    uint64_t start = max_u64(log->size, log->padded_size);
    uint64_t size = min_u64(max_u64(start, end - start), PADDING_SIZE);
    TRY(file_write(log->output, start, slice_of(zeros, size)));
    log->padded_size = start + size;
    journal->state.bytes_written += size;
    return TAMIS_OK;
}

tamis_status journal_append(log_journal *journal, tamis_slice changes, uint64_t last_sequence,
                            append_mode mode) {
    pthread_mutex_lock(&journal->lock);
    tamis_status status = error_restore(&journal->failure);
    if (status == TAMIS_OK && mode == APPEND_FOR_SYNC)
        status = note_result(journal, pad_ahead(journal, RECORD_HEADER_SIZE + changes.size), true);
    /* A load has happened even if its record fails, so the log could not go on without it. */
    if (status == TAMIS_OK)
        status = note_result(journal, write_record(journal, changes, mode == APPEND_MAPPED),
                             !slice_equal(changes, load_record()));
    if (status == TAMIS_OK)
        journal->state.appended_sequence = last_sequence;
    pthread_mutex_unlock(&journal->lock);
    return status;
}

static log_file begin_sync(log_file *log) {
    log->in_sync = log->output && log->synced_size < log->size;
    return *log;
}

/* The log may have become the older one meanwhile. */
static void end_sync(log_journal *journal, const log_file *before, tamis_status status) {
    log_file *log = journal->active.output == before->output ? &journal->active : &journal->older;
    if (!before->in_sync)
        return;
    log->in_sync = false;
    if (status == TAMIS_OK)
        log->synced_size = before->size;
}

/* Called with the lock, which it lets go of meanwhile. */
static tamis_status sync_logs(log_journal *journal) {
    log_file older = begin_sync(&journal->older), active = begin_sync(&journal->active);
    uint64_t sequence = journal->state.appended_sequence, start = clock_nanos();
    sync_group_note_start(&journal->group);
    pthread_mutex_unlock(&journal->lock);

    tamis_status status = older.in_sync ? file_sync(older.output) : TAMIS_OK;
    if (status == TAMIS_OK && active.in_sync)
        status = file_sync(active.output);
    if (status == TAMIS_OK && active.synced_size == 0)
        status = dir_sync(journal->folder->dir);

    pthread_mutex_lock(&journal->lock);
    end_sync(journal, &older, status);
    end_sync(journal, &active, status);
    if (status == TAMIS_OK)
        journal->state.synced_sequence = max_u64(journal->state.synced_sequence, sequence);
    journal->state.syncs++;
    sync_group_note_end(&journal->group, start);
    pthread_cond_broadcast(&journal->sync_ended);
    return note_result(journal, status, false);
}

static tamis_status sync_and_vouch(log_journal *journal) {
    TRY(error_restore(&journal->failure));
    TRY(sync_logs(journal));
    if (journal->failure.status == TAMIS_OK)
        note_result(journal, write_record(journal, slice_of(NULL, 0), false), true);
    return TAMIS_OK;
}

static void keep_time(log_journal *journal) {

    journal->group.has_timekeeper = true;
    cond_wait_until(&journal->sync_ended, &journal->lock, journal->group.deadline_nanos);
    journal->group.has_timekeeper = false;
}

tamis_status journal_sync(log_journal *journal, uint64_t sequence) {
    sync_group *group = &journal->group;
    tamis_status status = TAMIS_OK;
    pthread_mutex_lock(&journal->lock);
    sync_group_join(group);
    while (status == TAMIS_OK && journal->state.synced_sequence < sequence) {
        bool in_sync = journal->active.in_sync || journal->older.in_sync;
        if (!in_sync && !sync_group_is_gathering(group))
            status = sync_and_vouch(journal);
        else if (!in_sync && !group->has_timekeeper)
            keep_time(journal);
        else if (sync_group_sleep(group, &journal->lock, sequence))
            return TAMIS_OK;
    }
    sync_sleeper *sleepers = sync_group_leave(group, journal->state.synced_sequence);
    pthread_mutex_unlock(&journal->lock);
    sync_group_wake(sleepers);
    return status;
}

tamis_status journal_failure(log_journal *journal) {
    pthread_mutex_lock(&journal->lock);
    tamis_status status = error_restore(&journal->failure);
    pthread_mutex_unlock(&journal->lock);
    return status;
}

static tamis_status cut_failed_append(log_journal *journal) {
    log_file *log = &journal->active;
    tamis_status status = log->output->ops->truncate(log->output, log->size);
    if (status == TAMIS_OK)
        status = file_sync(log->output);
    log->padded_size = 0;
    journal->can_mend = false;
    error_save(&journal->failure, status);
    return status;
}

tamis_status journal_mend(log_journal *journal) {
    pthread_mutex_lock(&journal->lock);
    while (journal->can_mend && journal->active.in_sync)
        cond_wait(&journal->sync_ended, &journal->lock);
    tamis_status status =
        journal->can_mend ? cut_failed_append(journal) : error_restore(&journal->failure);
    pthread_mutex_unlock(&journal->lock);
    return status;
}

static tamis_status check_present(const log_journal *journal, const file *log) {
    return log ? dir_check_holds(journal->folder->dir, name_in(log->path), log->id) : TAMIS_OK;
}

tamis_status journal_check_present(log_journal *journal) {
    pthread_mutex_lock(&journal->lock);
    tamis_status status = check_present(journal, journal->active.output);
    if (status == TAMIS_OK)
        status = check_present(journal, journal->older.output);
    pthread_mutex_unlock(&journal->lock);
    return status;
}

tamis_status journal_sync_all(log_journal *journal) {
    TRY(journal_failure(journal));
    return journal_sync(journal, journal_get_state(journal).appended_sequence);
}

tamis_status journal_seal(log_journal *journal) {
    log_file *log = &journal->active;
    pthread_mutex_lock(&journal->lock);
    tamis_status status = error_restore(&journal->failure);
    if (status == TAMIS_OK && log->output && log->synced_size < log->size) {
        status = log->output->ops->truncate(log->output, log->size);
        if (status == TAMIS_OK)
            status = sync_logs(journal);
    }
    pthread_mutex_unlock(&journal->lock);
    return status;
}

void journal_inherit_failure(log_journal *journal, tamis_status status, uint64_t synced_sequence,
                             uint64_t last_sequence) {
    note_result(journal, status, false);
    journal->state.synced_sequence = synced_sequence;
    journal->state.appended_sequence = last_sequence;
}

void journal_forgive(log_journal *journal) {
    pthread_mutex_lock(&journal->lock);
    journal->failure.status = TAMIS_OK;
    pthread_mutex_unlock(&journal->lock);
}
