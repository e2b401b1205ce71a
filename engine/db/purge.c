#include "engine/db/purge.h"

#include "engine/compaction/compaction.h"
#include "engine/db/db.h"

/* Each round takes the files with at least this share of dead entries. Those with few survivors go
 * first, and make room for the others. */
static const double least_dead_shares[] = {0.9, 0.5, 1.0 / 32, 0x1p-60};

typedef struct {
    const sstable *table;
    double entries;
} dead_estimate;

static tamis_status count_range(void *context, const kv_entry *range) {
    dead_estimate *dead = context;
    key_range keys = {range->key, range->value, false};
    if (ranges_overlap(keys, table_range(dead->table)))
        dead->entries +=
            1 + table_share_in(dead->table, keys) * (double)dead->table->properties.entries;
    return TAMIS_OK;
}

static tamis_status count_memtable(const memtable *table, dead_estimate *dead) {
    if (!table)
        return TAMIS_OK;
    range_tree_visit(table->ranges, count_range, dead);
    if (table->deletes == 0)
        return TAMIS_OK;
    key_range keys = table_range(dead->table);
    kv_cursor *cursor;
    TRY(memtable_cursor_new(table, SEQUENCE_MAX, false, &cursor));
    tamis_status status = cursor->ops->seek(cursor, keys.first);
    for (; status == TAMIS_OK && !range_ends_before(keys, cursor->entry->key);
         status = cursor->ops->next(cursor))
        dead->entries += cursor->entry->kind == ENTRY_DELETE;
    cursor->ops->free(cursor);
    return TAMIS_OK;
}

/* Every delete in the file's range is taken to hit it, so this errs on the high side. */
static tamis_status estimate_dead_share(const scrub_source *source, size_t run, size_t index,
                                        double *share) {
    const store_version *version = source->version;
    dead_estimate dead = {&version->runs[run].span.files[index]->table, 0};
    double entries = (double)dead.table->properties.entries;
    const file_outlook *outlook = version_outlook(version, version->runs[run].span, index);
    if (outlook->newest_covering > 0)
        dead.entries = 1 + outlook->covered_share * entries;
    for (size_t newer = 0; newer <= run; newer++) {
        file_span span = span_within(version->runs[newer].span, table_range(dead.table));
        for (size_t i = 0; i < span.count; i++) {
            const sstable *table = &span.files[i]->table;
            double inside = table_share_in(table, table_range(dead.table));
            dead.entries += (double)table->properties.deletes *
                            (inside > 0 ? inside : 1 / (double)table->properties.blocks);
        }
    }
    for (size_t i = 0; i < COUNT_OF(source->memtables); i++)
        TRY(count_memtable(source->memtables[i], &dead));
    *share = dead.entries / entries;
    return TAMIS_OK;
}

typedef struct {
    tamis_db *db;
    bool log_is_durable;
    uint64_t first_new_number; /* files from here on are this scrub's own output */
    double least_dead_share;
    /* Those before this place are still to be looked at, from the oldest run's last. A file's
     * successors take its place, so the places before it stay as they are. */
    size_t files_left;
} scrub_round;

static tamis_status scrub_next(scrub_round *round, const store_view *view) {
    const store_version *version = view->version;
    scrub_source source = {version, {NULL, NULL}};
    if (round->log_is_durable)
        source = (scrub_source){version, {view->active, view->frozen}};
    size_t run = 0, index = --round->files_left;
    for (; index >= version->runs[run].span.count; run++)
        index -= version->runs[run].span.count;
    const run_file *member = version->runs[run].span.files[index];
    if (run_file_number(member) >= round->first_new_number)
        return TAMIS_OK;
    double dead_share;
    TRY(estimate_dead_share(&source, run, index, &dead_share));
    double survivors = (1 - dead_share) * (double)member->table.file_size;
    if (dead_share < round->least_dead_share ||
        survivors / 2 > (double)reserve_free_space(&round->db->reserve))
        return TAMIS_OK;
    compaction_job job = {.first_run = run,
                          .last_run = run,
                          .range = table_range(&member->table),
                          .mode = COMPACT_REWRITE,
                          .level = version->runs[run].level,
                          .order = version->runs[run].order,
                          .scrub = &source};
    tamis_status status = compaction_run(round->db, version, &job);
    return status == TAMIS_NO_SPACE ? ledger_restore(round->db) : status;
}

static tamis_status scrub_round_of_files(scrub_round *round, uint64_t enough_space) {
    tamis_db *db = round->db;
    store_version *version = views_acquire_version(&db->views);
    round->files_left = version->file_count;
    version_release(version);
    while (round->files_left > 0 && reserve_free_space(&db->reserve) <= enough_space) {
        store_view *view = views_acquire(&db->views);
        tamis_status status = scrub_next(round, view);
        view_release(view);
        TRY(status);
        db_reclaim_all(db);
    }
    return TAMIS_OK;
}

tamis_status scrub_files(tamis_db *db, bool log_is_durable, uint64_t enough_space) {
    scrub_round round = {db, log_is_durable, .first_new_number = db->folder.next_number};
    for (size_t i = 0; i < COUNT_OF(least_dead_shares); i++) {
        round.least_dead_share = least_dead_shares[i];
        TRY(scrub_round_of_files(&round,
                                 i + 1 < COUNT_OF(least_dead_shares) ? UINT64_MAX : enough_space));
    }
    return TAMIS_OK;
}
