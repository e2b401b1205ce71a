#include "repair/run_output.h"

#include "engine/budget/budget.h"
#include "engine/version/run_writer.h"

/* Filters get the size that the budget would give to a store of one run. */
run_output run_output_new(store_inventory *inventory, version_edit *files, unsigned level,
                          uint64_t order, uint64_t base_sequence) {
    const tamis_check_report *report = &inventory->sink->report;
    new_run all = {.level = level,
                   .keys = (double)(report->entries + report->log_entries),
                   .range = range_of_all_keys()};
    filter_spec filter =
        budget_filter_for(&(tree_version){0}, &inventory->options, &(version_edit){0}, all);
    run_writer usual;
    run_writer_init(&usual, &inventory->tables, &inventory->options, level, filter, base_sequence,
                    0);
    return (run_output){
        .inventory = inventory, .files = files, .level = level, .order = order, .plan = usual.plan};
}

tamis_status run_output_add(run_output *output, const kv_entry *entry) {
    store_folder *folder = &output->inventory->folder;
    if (output->inventory->sink->caller.dry_run)
        return TAMIS_OK;
    if (!output->writer) {
        TRY(folder_check_manifest(folder));
        dir_discard(folder->dir, REPAIR_DRAFT_NAME);
        output->plan.header.number = folder_take_number(folder);
        TRY(table_writer_new(folder->dir, REPAIR_DRAFT_NAME, &output->plan, &output->writer));
    }
    return table_writer_add(output->writer, entry);
}

tamis_status run_output_end_file(run_output *output, tamis_status status) {
    if (!output->writer)
        return status;
    if (status == TAMIS_OK)
        status = table_writer_finish(output->writer);
    table_writer_free(output->writer);
    output->writer = NULL;
    TRY(status);

    TRY(folder_check_manifest(&output->inventory->folder));
    directory *dir = output->inventory->folder.dir;
    uint64_t number = output->plan.header.number;
    TRY(must_exist(
        dir->ops->rename(dir, REPAIR_DRAFT_NAME, numbered_name(FILE_TYPE_RUN, number).text)));
    run_file *run;
    TRY(run_file_open_new(&output->inventory->tables, number, &run));
    return edit_add(output->files,
                    (placed_file){.file = run, .level = output->level, .order = output->order});
}
