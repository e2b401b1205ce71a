#include "engine/compaction/builder.h"

#include "engine/budget/budget.h"
#include "engine/version/run_writer.h"

/* Files of equal size, so that the last is no sliver. */
static uint64_t even_file_size(uint64_t bytes, uint64_t file_size) {
    return bytes > file_size ? bytes / ((bytes + file_size / 2) / file_size) : file_size;
}

static tamis_status copy_entries(compaction_iterator *entries, tamis_status status,
                                 const run_plan *plan, run_writer *output) {
    for (size_t cut = 0; status == TAMIS_OK; status = compaction_iterator_next(entries)) {
        const kv_entry *entry = entries->entry;
        for (; cut < plan->cuts.count && slice_compare(plan->cuts.items[cut], entry->key) < 0;
             cut++)
            TRY(run_writer_cut(output));
        TRY(run_writer_add(output, entry, entries->begins_key));
    }
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

tamis_status build_run(job_context *context, compaction_iterator *entries, const run_plan *plan,
                       version_edit *edit) {
    entries->version = context->version;
    entries->cancelled = context->cancelled;
    tamis_status status =
        compaction_iterator_first(entries, context->tables->epochs, context->snapshots);
    if (status != TAMIS_OK)
        return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;

    store_options options = context->options;
    options.file_size = even_file_size(plan->input_bytes, options.file_size);
    filter_spec filter = budget_filter_for(context->version, &options, edit,
                                           (new_run){plan->level, plan->keys, entries->range});
    uint64_t known = max_u64(context->version->last_sequence, edit->last_sequence);
    run_writer output;
    run_writer_init(&output, context->tables, &options, plan->level, filter, plan->oldest_sequence,
                    min_u64(entries->stripes.items[0].sequence, known));
    status = copy_entries(entries, status, plan, &output);
    if (status == TAMIS_OK)
        status = run_writer_hand_over(&output, edit, plan->level, plan->order);
    context->bytes_written += output.bytes_written;
    run_writer_free(&output);
    return status;
}
