#include "engine/compaction/compaction.h"

#include <stdlib.h>

typedef struct {
    job_context *context;
    const tree_version *version;
    const compaction_job *job;
    version_edit *edit;
    store_moment oldest_snapshot;

    file_span *inputs;           /* by run */
    ARRAY_OF(run_file *) merged; /* what the cursors walk, run after run */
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

static uint64_t span_bytes(file_span span) {
    uint64_t bytes = 0;
    for (size_t i = 0; i < span.count; i++)
        bytes += span.files[i]->table.file_size;
    return bytes;
}

uint64_t compaction_input_bytes(const tree_version *version, const compaction_job *job) {
    key_range range = first_range(version, job);
    uint64_t bytes = 0;
    for (size_t run = job->first_run; job->mode != COMPACT_MOVE && run <= job->last_run; run++)
        bytes += span_bytes(input_span(version, job, run, &range));
    return bytes;
}

uint64_t compaction_least_slice(const tree_version *version, const compaction_job *job) {
    uint64_t input = compaction_input_bytes(version, job), all = 0, least = 0;
    for (size_t run = job->first_run; run <= job->last_run; run++) {
        all += version->runs[run].bytes;
        least += 2 * version->runs[run].largest_file;
    }
    return input == all ? min_u64(least, input) : input;
}

run_file *compaction_slice_end(const tree_version *version, const compaction_job *job,
                               uint64_t bytes) {
    run_file *end = NULL;
    for (size_t run = job->first_run; run <= job->last_run; run++) {
        file_span span = version->runs[run].span;
        for (size_t i = span_find(span, job->range.first); i < span.count; i++) {
            key_range range = {.first = job->range.first,
                               .last = span.files[i]->table.properties.largest_key};
            uint64_t input = 0;
            for (size_t other = job->first_run; other <= job->last_run; other++)
                input += span_bytes(span_within(version->runs[other].span, range));
            if (input > bytes)
                break;
            if (!end || slice_compare(end->table.properties.largest_key, range.last) < 0)
                end = span.files[i];
        }
    }
    return end;
}

static bool can_move(const compaction *work, size_t own, const sstable *table) {
    const sorted_run *run = &work->version->runs[own];
    if (work->job->mode != COMPACT_MERGE)
        return work->job->mode == COMPACT_MOVE;
    for (size_t other = work->job->first_run; other <= work->job->last_run; other++)
        if (other != own && span_within(work->inputs[other], table_range(table)).count > 0)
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

static bool can_drop(const compaction *work, size_t run, const sstable *table) {
    for (size_t i = 0; i < COUNT_OF(work->job->memtables) && work->job->memtables[i]; i++)
        if (covers_file(work->job->memtables[i]->ranges, table, work->oldest_snapshot.sequence))
            return true;
    return is_wholly_dead(work->version, run, table, work->oldest_snapshot);
}

static run_reading reading_for(const compaction *work) {
    return run_reading_in_bulk(&work->context->options, work->job->last_run + 1);
}

/* Drops or moves the run's input files that need no reading, and opens a cursor on the others. */
static tamis_status take_inputs(compaction *work, size_t run) {
    run_plan *plan = &work->plan;
    size_t first = work->merged.count;
    for (size_t i = 0; i < work->inputs[run].count; i++) {
        run_file *input = work->inputs[run].files[i];
        const table_properties *properties = &input->table.properties;
        TRY(edit_remove(work->edit, input));
        if (can_drop(work, run, &input->table))
            continue;
        if (can_move(work, run, &input->table)) {
            TRY(array_push(&plan->cuts, properties->smallest_key));
            TRY(edit_add(work->edit, (placed_file){.file = run_file_retain(input),
                                                   .level = plan->level,
                                                   .order = plan->order}));
            continue;
        }
        array_add(&work->merged, input);
        plan->keys += (double)properties->keys;
        plan->input_bytes += input->table.file_size;
        plan->oldest_sequence = min_u64(plan->oldest_sequence, properties->oldest_sequence);
    }
    file_span span = {work->merged.items + first, work->merged.count - first};
    return merging_add_run(&work->entries.input, span, reading_for(work));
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

static int by_key(const void *a, const void *b) {
    return slice_compare(*(const tamis_slice *)a, *(const tamis_slice *)b);
}

static tamis_status compact(compaction *work) {
    const compaction_job *job = work->job;
    if (!work->inputs)
        return fail_no_memory();
    TRY(array_reserve(&work->merged, work->version->file_count));
    work->entries.range = first_range(work->version, job);
    for (size_t run = job->first_run; run <= job->last_run; run++)
        work->inputs[run] = input_span(work->version, job, run, &work->entries.range);
    for (size_t run = job->first_run; run <= job->last_run; run++)
        TRY(take_inputs(work, run));
    for (size_t i = 0; i < job->cuts.count; i++)
        TRY(array_push(&work->plan.cuts, job->cuts.files[i]->table.properties.largest_key));
    if (work->plan.cuts.count > 0)
        qsort(work->plan.cuts.items, work->plan.cuts.count, sizeof(tamis_slice), by_key);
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
        .inputs = mem_alloc(context->version->run_count * sizeof(file_span)),
        .entries = {.first_older_run = job->last_run + 1,
                    .memtables = {job->memtables[0], job->memtables[1]}},
        .plan = {.level = job->level,
                 .order = job->order ? job->order : folder_take_number(context->tables->folder),
                 .oldest_sequence = SEQUENCE_MAX},
    };
    /* The output stays below all newer runs and above all older ones. */
    assert(job->first_run <= job->last_run && job->last_run < work.version->run_count);
    assert(job->level >= work.version->runs[job->last_run].level);
    tamis_status status = compact(&work);
    compaction_iterator_free(&work.entries);
    array_free(&work.plan.cuts);
    array_free(&work.merged);
    mem_free(work.inputs);
    return status;
}
