#include "engine/compaction/compaction.h"

#include <stdlib.h>

typedef struct {
    run_file *file;
    size_t run;
    bool is_alone; /* it overlaps no other input */
} input_file;

typedef struct {
    job_context *context;
    const tree_version *version;
    const compaction_job *job;
    version_edit *edit;
    store_moment oldest_snapshot;

    input_file *inputs;
    size_t input_count;
    run_file **merged; /* what the cursors walk, run after run */
    compaction_iterator entries;
    run_plan plan;
} compaction;

static key_range first_range(const tree_version *version, const compaction_job *job) {
    return job->whole_runs ? span_range(version->runs[job->first_run].span) : job->range;
}

/* The files that the job takes of `run`, which widen `range` for the older runs. */
static file_span input_span(const tree_version *version, const compaction_job *job, size_t run,
                            key_range *range) {
    file_span span = version->runs[run].span;
    if (run >= job->first_run + job->whole_runs)
        span = span_within(span, *range);
    if (span.count > 0)
        *range = range_union(*range, span_range(span));
    return span;
}

uint64_t compaction_input_bytes(const tree_version *version, const compaction_job *job) {
    key_range range = first_range(version, job);
    uint64_t bytes = 0;
    for (size_t run = job->first_run; job->mode != COMPACT_MOVE && run <= job->last_run; run++) {
        file_span span = input_span(version, job, run, &range);
        for (size_t i = 0; i < span.count; i++)
            bytes += span.files[i]->table.file_size;
    }
    return bytes;
}

static void gather_inputs(compaction *work) {
    const compaction_job *job = work->job;
    key_range range = first_range(work->version, job);
    for (size_t run = job->first_run; run <= job->last_run; run++) {
        file_span span = input_span(work->version, job, run, &range);
        for (size_t i = 0; i < span.count; i++)
            work->inputs[work->input_count++] = (input_file){.file = span.files[i], .run = run};
    }
    work->entries.range = range;
}

static key_range range_of(const input_file *input) {
    return table_range(&input->file->table);
}

static int by_first_key(const void *a, const void *b) {
    return slice_compare(range_of(a).first, range_of(b).first);
}

static void find_lone_files(compaction *work) {
    input_file *inputs = work->inputs;
    qsort(inputs, work->input_count, sizeof *inputs, by_first_key);
    key_range before = {0};
    for (size_t i = 0; i < work->input_count; i++) {
        key_range own = range_of(&inputs[i]);
        inputs[i].is_alone =
            (i == 0 || range_ends_before(before, own.first)) &&
            (i + 1 == work->input_count || range_ends_before(own, range_of(&inputs[i + 1]).first));
        before = i == 0 ? own : range_union(before, own);
    }
}

static bool can_move(const compaction *work, const input_file *input) {
    const sstable *table = &input->file->table;
    const sorted_run *run = &work->version->runs[input->run];
    if (work->job->mode != COMPACT_MERGE)
        return work->job->mode == COMPACT_MOVE;
    if (!input->is_alone)
        return false;

    bool is_in_place = run->level == work->job->level && run->order == work->job->order;
    return is_in_place ||
           (table->file_size >= small_file_size(&work->context->options) &&
            table->partitions[0].filter.kind ==
                work->context->options.filter.by_level[work->job->level] &&
            (table->range_layouts || work->context->options.range_bits_per_key == 0) &&
            was_written_with(&table->properties,
                             work->context->options.compression.by_level[work->job->level]));
}

static bool covers_file(const range_node *ranges, const sstable *table, uint64_t up_to) {
    const table_properties *properties = &table->properties;
    const kv_entry *range = range_tree_newest_covering(ranges, properties->smallest_key,
                                                       properties->newest_sequence, up_to);
    return range && slice_compare(properties->largest_key, range->value) < 0;
}

bool is_wholly_dead(const tree_version *version, size_t run, const sstable *table,
                    store_moment oldest_snapshot) {
    const table_properties *properties = &table->properties;
    bool has_run_out =
        has_expired_at(oldest_snapshot, properties->newest_sequence, properties->latest_expiry) &&
        properties->expiring + properties->deletes == properties->entries;
    while (has_run_out && ++run < version->run_count)
        has_run_out = span_within(version->runs[run].span, table_range(table)).count == 0;
    return has_run_out || covers_file(range_deletes_root(version->ranges), table,
                                      min_u64(oldest_snapshot.sequence, version->last_sequence));
}

static bool can_drop(const compaction *work, const input_file *input) {
    const sstable *table = &input->file->table;
    for (size_t i = 0; i < COUNT_OF(work->job->memtables) && work->job->memtables[i]; i++)
        if (covers_file(work->job->memtables[i]->ranges, table, work->oldest_snapshot.sequence))
            return true;
    return is_wholly_dead(work->version, input->run, table, work->oldest_snapshot);
}

/* Moves or drops the files that need no reading, and clears their `file`. */
static tamis_status move_or_drop_files(compaction *work) {
    for (input_file *input = work->inputs; input < work->inputs + work->input_count; input++) {
        const sstable *table = &input->file->table;
        TRY(edit_remove(work->edit, input->file));
        if (can_drop(work, input)) {
            input->file = NULL;
        } else if (can_move(work, input)) {
            TRY(array_push(&work->plan.cuts, table->properties.smallest_key));
            TRY(edit_add(work->edit, (placed_file){run_file_retain(input->file), work->job->level,
                                                   work->plan.order}));
            input->file = NULL;
        }
    }
    return TAMIS_OK;
}

static run_reading reading_for(const compaction *work) {
    return run_reading_in_bulk(&work->context->options, work->job->last_run + 1);
}

static tamis_status cut_as_next_run(compaction *work) {
    file_span next =
        span_within(work->version->runs[work->job->last_run + 1].span, work->entries.range);
    for (size_t i = 0; i < next.count; i++)
        TRY(array_push(&work->plan.cuts, next.files[i]->table.properties.largest_key));
    return TAMIS_OK;
}

static tamis_status open_inputs(compaction *work) {
    run_plan *plan = &work->plan;
    size_t count = 0;
    for (size_t run = work->job->first_run; run <= work->job->last_run; run++) {
        size_t first = count;
        for (const input_file *input = work->inputs; input < work->inputs + work->input_count;
             input++) {
            if (!input->file || input->run != run)
                continue;
            const table_properties *properties = &input->file->table.properties;
            work->merged[count++] = input->file;
            plan->keys += (double)properties->keys;
            plan->input_bytes += input->file->table.file_size;
            plan->oldest_sequence = min_u64(plan->oldest_sequence, properties->oldest_sequence);
        }
        TRY(merging_add_run(&work->entries.input, (file_span){work->merged + first, count - first},
                            reading_for(work)));
    }
    return TAMIS_OK;
}

static tamis_status open_newer_sources(compaction *work) {
    compaction_iterator *entries = &work->entries;
    entries->only_source = merging_source(&entries->input);
    for (size_t i = 0; i < COUNT_OF(entries->memtables); i++)
        TRY(merging_add_memtable(&entries->input, entries->memtables[i], SEQUENCE_MAX, SHOW_ALL));
    for (size_t run = 0; run < work->job->first_run; run++)
        TRY(merging_add_run(&entries->input,
                            span_within(work->version->runs[run].span, entries->range),
                            reading_for(work)));
    return TAMIS_OK;
}

static tamis_status compact(compaction *work) {
    if (!work->inputs || !work->merged)
        return fail_no_memory();
    gather_inputs(work);
    if (work->input_count == 0)
        return TAMIS_OK;
    find_lone_files(work);
    TRY(move_or_drop_files(work));
    TRY(open_inputs(work));
    if (work->job->splits)
        TRY(cut_as_next_run(work));
    if (work->job->reason == REASON_GARBAGE && work->entries.input.slots.count > 0)
        TRY(open_newer_sources(work));
    return build_run(work->context, &work->entries, &work->plan, work->edit);
}

tamis_status compaction_run(job_context *context, const compaction_job *job, version_edit *edit) {
    compaction work = {
        .context = context,
        .version = context->version,
        .job = job,
        .edit = edit,
        .oldest_snapshot = snapshots_oldest(context->snapshots),
        .inputs = mem_alloc(context->version->file_count * sizeof(input_file)),
        .merged = mem_alloc(context->version->file_count * sizeof(run_file *)),
        .entries = {.first_older_run = job->last_run + 1,
                    .memtables = {job->memtables[0], job->memtables[1]}},
        .plan = {.level = job->level,
                 .order = job->order ? job->order : folder_take_number(context->tables->folder),
                 .oldest_sequence = SEQUENCE_MAX,
                 .bytes_max = job->output_bytes_max},
    };
    /* The output stays below all newer runs and above all older ones. */
    assert(job->first_run <= job->last_run && job->last_run < work.version->run_count);
    assert(job->level >= work.version->runs[job->last_run].level);
    tamis_status status = compact(&work);
    compaction_iterator_free(&work.entries);
    array_free(&work.plan.cuts);
    mem_free(work.merged);
    mem_free(work.inputs);
    return status;
}
