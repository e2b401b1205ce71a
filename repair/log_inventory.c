#include "repair/log_inventory.h"

#include <inttypes.h>

#include "engine/common/batch.h"
#include "engine/wal/wal_format.h"
#include "repair/headers.h"

static void note_damage(log_inventory *inventory, tamis_status status) {
    if (inventory->damage.status == TAMIS_OK)
        error_save(&inventory->damage, status);
}

static tamis_status examine(wal_reader *reader, header_state *state) {
    TRY(file_size(reader->input, &reader->size));
    reader->offset = FILE_HEADER_SIZE;
    return header_examine(reader->input, FILE_TYPE_LOG, &reader->header, state);
}

static tamis_status decide_if_own(log_inventory *inventory, wal_reader *reader, bool *is_own) {
    header_state state;
    TRY(examine(reader, &state));
    bool is_named = reader->header.number == inventory->state.oldest_log;
    *is_own = state != HEADER_FOREIGN;
    if (state == HEADER_MENDED || state == HEADER_MISPLACED)
        note_damage(inventory, TAMIS_CORRUPT);
    if (state != HEADER_LOST || is_named)
        return TAMIS_OK;
    tamis_status status = wal_skip_damage(reader);
    *is_own = status != TAMIS_NOT_FOUND;
    return *is_own ? status : TAMIS_OK;
}

static void drop_log(live_logs *logs, size_t index) {
    wal_reader_close(&logs->items[index]);
    logs->count--;
    memmove(logs->items + index, logs->items + index + 1,
            (logs->count - index) * sizeof *logs->items);
}

static tamis_status open_own_logs(log_inventory *inventory, const folder_listing *listing,
                                  uint64_t from) {
    uint64_t first = 0;
    for (size_t i = listing->files.count; i-- > 0;)
        if (listing->files.items[i].type == FILE_TYPE_LOG && listing->files.items[i].number >= from)
            first = listing->files.items[i].number;
    TRY(live_logs_open(inventory->folder, listing, first, &inventory->logs));
    for (size_t i = inventory->logs.count; i-- > 0;) {
        bool is_own;
        TRY(decide_if_own(inventory, &inventory->logs.items[i], &is_own));
        if (!is_own)
            drop_log(&inventory->logs, i);
    }
    return TAMIS_OK;
}

static tamis_status replay(log_inventory *inventory, const manifest_state *state) {
    for (size_t i = 0; i < inventory->logs.count; i++)
        inventory->logs.items[i].offset = 0;
    replay_result result;
    tamis_status status = wal_replay(&inventory->logs, manifest_replay_bounds(state),
                                     inventory->memtable_size, (replay_observer){0}, &result);
    inventory->changes = result.recovered;
    inventory->newest_load = result.newest_load;
    inventory->torn_tail = result.torn_tail;
    TRY(status);
    const wal_reader *oldest = inventory->logs.items;
    if (inventory->logs.count > 0 && oldest->offset < state->sealed_log_size)
        return fail(TAMIS_CORRUPT,
                    "%s: record at offset %" PRIu64 ": the log breaks off, but had %" PRIu64
                    " bytes when it was closed",
                    oldest->input->path, oldest->offset, state->sealed_log_size);
    return TAMIS_OK;
}

/* Damage is no failure here: it is kept for log_inventory_report. */
static tamis_status keep_damage(log_inventory *inventory, tamis_status status) {
    if (status != TAMIS_CORRUPT)
        return status;
    note_damage(inventory, status);
    return TAMIS_OK;
}

tamis_status log_inventory_read(log_inventory *inventory, const store_folder *folder,
                                const folder_listing *listing, manifest_state state,
                                size_t memtable_size) {
    *inventory = (log_inventory){.folder = folder, .state = state, .memtable_size = memtable_size};
    if (state.oldest_log > 0)
        TRY(keep_damage(inventory, open_own_logs(inventory, listing, state.oldest_log)));
    inventory->lacks_oldest =
        state.oldest_log > 0 && !log_inventory_has(inventory, state.oldest_log);
    if (!inventory->lacks_oldest)
        return keep_damage(inventory, replay(inventory, &state));
    file_path path;
    folder_path(folder, FILE_TYPE_LOG, state.oldest_log, &path);
    return keep_damage(inventory, fail(TAMIS_CORRUPT, "%s: the log is missing", path.text));
}

tamis_status log_inventory_guess(log_inventory *inventory, const store_folder *folder,
                                 const folder_listing *listing, uint64_t flushed_sequence,
                                 uint64_t last_sequence, size_t memtable_size) {
    manifest_state state = {.last_sequence = last_sequence, .durable_sequence = flushed_sequence};
    *inventory = (log_inventory){
        .folder = folder, .state = state, .state_is_guessed = true, .memtable_size = memtable_size};
    live_logs *logs = &inventory->logs;
    TRY(keep_damage(inventory, open_own_logs(inventory, listing, 1)));
    /* A flush begins only when the one before it has been committed. */
    while (logs->count > 1 && logs->items[1].header.sequence > 0 &&
           logs->items[1].header.sequence <= flushed_sequence)
        drop_log(logs, 0);
    if (logs->count == 0 || logs->items[0].header.sequence == 0) {
        inventory->lacks_oldest = true;
        return keep_damage(
            inventory,
            fail(TAMIS_CORRUPT, "%s: the oldest log is missing or has no header", folder->path));
    }
    inventory->state.last_sequence = logs->items[0].header.sequence - 1;
    return keep_damage(inventory, replay(inventory, &inventory->state));
}

typedef struct {
    log_inventory *inventory;
    finding_sink *sink;
    uint64_t sequence;   /* of the last change; after a gap it is below the true one */
    const char *lost_in; /* the first log that is known to lack changes */
} log_salvage;

static void note_loss(log_salvage *salvage, const wal_reader *reader) {
    if (!salvage->lost_in)
        salvage->lost_in = reader->input->path;
}

static tamis_status report_record(log_salvage *salvage, const wal_reader *reader, uint64_t offset,
                                  tamis_status status) {
    file_place place = {.path = reader->input->path, .part = "record", .offset = offset};
    return found_damage(salvage->sink, place, fail_at_place(status, place));
}

/* A write counts whole or not at all. */
static tamis_status apply_record(log_salvage *salvage, tamis_slice changes) {
    if (slice_equal(changes, load_record())) {
        /* A manifest's last sequence has counted the loads already. */
        salvage->sequence += salvage->inventory->state_is_guessed;
        return TAMIS_OK;
    }
    kv_entry change;
    for (decoder in = decoder_of(changes); in.left > 0;)
        TRY(change_decode(&in, &change, &(uint64_t){0}));
    TRY(write_buffer_add(salvage->inventory->changes, changes, NULL, &salvage->sequence));
    write_buffer_publish(salvage->inventory->changes, salvage->sequence);
    return TAMIS_OK;
}

/* TAMIS_NOT_FOUND if no whole record follows. */
static tamis_status cross_gap(log_salvage *salvage, wal_reader *reader) {
    uint64_t offset = reader->offset;
    tamis_status status = wal_skip_damage(reader);
    if (status == TAMIS_NOT_FOUND) {
        wal_rest rest;
        TRY(wal_inspect_rest(reader, &rest));
        if (!rest.is_blank)
            TRY(report_record(salvage, reader, offset,
                              fail(TAMIS_CORRUPT, "it is damaged or cut short, and is the last")));
    }
    TRY(status);
    if (reader->offset - offset > RECORD_HEADER_SIZE)
        note_loss(salvage, reader);
    return report_record(salvage, reader, offset,
                         fail(TAMIS_CORRUPT,
                              "checksum mismatch; the next whole record is at offset %" PRIu64,
                              reader->offset));
}

static tamis_status salvage_records(log_salvage *salvage, wal_reader *reader) {
    tamis_status status = TAMIS_OK;
    while (status == TAMIS_OK) {
        uint64_t offset = reader->offset;
        tamis_slice changes;
        status = wal_read_record(reader, &changes);
        if (status == TAMIS_NOT_FOUND) {
            status = cross_gap(salvage, reader);
        } else if (status == TAMIS_OK && (status = apply_record(salvage, changes)) != TAMIS_OK) {
            note_loss(salvage, reader);
            status = report_record(salvage, reader, offset, status);
        }
    }
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status salvage_log(log_salvage *salvage, wal_reader *reader) {
    bool is_oldest = reader == salvage->inventory->logs.items;
    header_state state;
    TRY(examine(reader, &state));
    if (state != HEADER_SOUND)
        TRY(found_damage(salvage->sink, header_of(reader->input->path), TAMIS_CORRUPT));
    if (header_tells_sequence(state)) {
        /* Bulk loads can set the oldest log's start apart from the runs' end, either way. */
        uint64_t first = reader->header.sequence;
        if (first != salvage->sequence + 1 && !is_oldest)
            note_loss(salvage, reader - 1);
        salvage->sequence = max_u64(salvage->sequence + 1, first) - 1;
    }
    uint64_t before = salvage->sequence;
    TRY(salvage_records(salvage, reader));
    if (!header_tells_sequence(state) && salvage->sequence == before)
        note_loss(salvage, reader);
    return TAMIS_OK;
}

static tamis_status report_damage(log_inventory *inventory, finding_sink *sink) {
    const live_logs *logs = &inventory->logs;
    log_salvage salvage = {
        .inventory = inventory, .sink = sink, .sequence = inventory->state.last_sequence};
    write_buffer_release(inventory->changes);
    inventory->changes = NULL;
    TRY(write_buffer_new(inventory->memtable_size, salvage.sequence, &inventory->changes));
    inventory->changes->takes_any_keyspace = true;

    file_path oldest;
    folder_path(inventory->folder, FILE_TYPE_LOG, inventory->state.oldest_log, &oldest);
    file_place place =
        whole_file(inventory->state_is_guessed ? inventory->folder->path : oldest.text);
    uint64_t places = sink->report.damaged_places;
    if (inventory->lacks_oldest) {
        TRY(found_damage(sink, place, error_restore(&inventory->damage)));
        salvage.lost_in = place.path;
    }
    for (size_t i = 0; i < logs->count; i++)
        TRY(salvage_log(&salvage, &logs->items[i]));
    if (logs->count > 0 && salvage.sequence < inventory->state.durable_sequence)
        note_loss(&salvage, &logs->items[logs->count - 1]);

    place = salvage.lost_in ? whole_file(salvage.lost_in) : place;
    if (sink->report.damaged_places == places)
        TRY(found_damage(sink, place, error_restore(&inventory->damage)));
    if (salvage.lost_in)
        found_loss(sink, place, slice_of(NULL, 0), slice_of(NULL, 0),
                   "some of the latest writes cannot be read");
    return TAMIS_OK;
}

tamis_status log_inventory_report(log_inventory *inventory, finding_sink *sink) {
    for (size_t i = 0; i < inventory->logs.count; i++) {
        sink->report.files++;
        sink->report.bytes += inventory->logs.items[i].size;
    }
    if (inventory->damage.status != TAMIS_OK)
        TRY(report_damage(inventory, sink));
    else if (error_restore(&inventory->torn_tail) != TAMIS_OK)
        found(sink, TAMIS_FINDING_NOTE, inventory->folder->path,
              "the logs end in a write that is not whole, as a crash or a live writer leaves "
              "them (%s)",
              tamis_last_error());
    sink->report.log_entries = write_buffer_count(inventory->changes);
    return TAMIS_OK;
}

bool log_inventory_has(const log_inventory *inventory, uint64_t number) {
    for (size_t i = 0; i < inventory->logs.count; i++)
        if (inventory->logs.items[i].header.number == number)
            return true;
    return false;
}

void log_inventory_free(log_inventory *inventory) {
    live_logs_close(&inventory->logs);
    write_buffer_release(inventory->changes);
    *inventory = (log_inventory){0};
}
