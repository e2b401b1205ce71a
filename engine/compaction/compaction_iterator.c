/* Snapshots cut the sequences into stripes, and a reader sees only the newest entry of a key in the
 * stripes up to its own. So an entry is dropped when:
 *
 * 1. a newer entry of its key is in the same stripe;
 * 2. a newer range delete in the same stripe covers it; or
 * 3. it is a delete in the first stripe, and no older run can hold its key.
 */
#include "engine/compaction/compaction_iterator.h"

#include "engine/db/db.h"
#include "engine/version/run_writer.h"

typedef struct {
    tamis_db *db;
    const rewrite_task *task;
    const uint64_t *stripe_ends;
    size_t stripe_count;
    run_writer output;

    size_t last_stripe; /* of this key's entry before, or SIZE_MAX */
    bool has_written_key;
    size_t next_cut;
} rewriting;

static bool is_covered(const rewrite_task *task, const kv_entry *entry, uint64_t up_to) {
    for (size_t i = 0; i < COUNT_OF(task->memtables) && task->memtables[i]; i++)
        if (range_tree_covering(task->memtables[i]->ranges, entry->key, entry->sequence, up_to))
            return true;
    return range_tree_covering(range_deletes_root(task->version->ranges), entry->key,
                               entry->sequence, up_to);
}

static bool hides_nothing(const rewriting *work, const kv_entry *deletion) {
    read_lane *lane = lane_enter(&work->db->lanes);
    bool may_hide =
        version_may_hold(work->task->version, work->task->first_older_run, deletion->key);
    lane_leave(lane);
    return !may_hide;
}

static bool is_needed(rewriting *work, const kv_entry *entry) {
    size_t stripe = lower_bound_u64(work->stripe_ends, 0, work->stripe_count - 1, entry->sequence);
    if (stripe == work->last_stripe)
        return false;
    work->last_stripe = stripe;
    if (is_covered(work->task, entry, work->stripe_ends[stripe]))
        return false;
    return entry->kind != ENTRY_DELETE || stripe > 0 || !hides_nothing(work, entry);
}

static tamis_status begin_key(rewriting *work, tamis_slice key) {
    if (work->task->yields_to_close && work->db->scheduler.closing)
        return fail(TAMIS_BUSY, "the store is closing");
    const tamis_slice *cuts = work->task->cuts.data;
    size_t cut_count = work->task->cuts.size / sizeof *cuts;
    for (; work->next_cut < cut_count && slice_compare(cuts[work->next_cut], key) < 0;
         work->next_cut++)
        TRY(run_writer_cut(&work->output));
    work->last_stripe = SIZE_MAX;
    work->has_written_key = false;
    return TAMIS_OK;
}

static tamis_status copy_entries(rewriting *work, entry_merge *input) {
    const kv_cursor *only = work->task->only_source;
    key_range range = work->task->output.range;
    tamis_status status = merge_seek(input, range.first);
    for (; status == TAMIS_OK; status = merge_advance(input)) {
        const kv_entry *entry = merge_entry(input);
        if (only && range_ends_before(range, entry->key))
            break;
        if (!input->repeats_key)
            TRY(begin_key(work, entry->key));
        if (!is_needed(work, entry) || (only && input->slots[0].cursor != only))
            continue;
        TRY(run_writer_add(&work->output, entry, !work->has_written_key));
        work->has_written_key = true;
    }
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

/* Files of equal size, so that the last is no sliver. */
static uint64_t even_file_size(uint64_t bytes, uint64_t file_size) {
    return bytes > file_size ? bytes / ((bytes + file_size / 2) / file_size) : file_size;
}

tamis_status rewrite_run(tamis_db *db, rewrite_task *task, version_edit *edit,
                         atomic_uint_fast64_t *bytes_written) {
    tamis_buf snapshots = {0};
    rewriting work = {db, task, .last_stripe = SIZE_MAX};
    tamis_status status = views_list_snapshots(&db->views, &snapshots);
    if (status == TAMIS_OK) {
        work.stripe_ends = snapshots.data;
        work.stripe_count = snapshots.size / sizeof(uint64_t);
        store_options options = db_options(db);
        options.file_size = even_file_size(task->input_bytes, options.file_size);
        uint64_t known = max_u64(task->version->last_sequence, edit->last_sequence);
        run_writer_init(&work.output, &db->shelf, &options,
                        budget_filter_for(task->version, &options, edit, task->output),
                        task->oldest_sequence, min_u64(work.stripe_ends[0], known));
        work.output.bytes_max = task->output_bytes_max;
        status = copy_entries(&work, &task->input);
    }
    if (status == TAMIS_OK)
        status = run_writer_hand_over(&work.output, edit, task->output.level, task->order);
    *bytes_written += work.output.bytes_written;
    run_writer_free(&work.output);
    tamis_buf_free(&snapshots);
    return status;
}

void rewrite_task_free(rewrite_task *task) {
    merge_free(&task->input);
    tamis_buf_free(&task->cuts);
}
