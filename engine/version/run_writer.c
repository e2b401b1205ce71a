#include "engine/version/run_writer.h"
#include "filters/range_filter.h"

/* Learning a dictionary takes a tenth of a second and several MiB, which small files and small jobs
 * cannot repay. */
enum { SAMPLE_SIZE = 1 << 20, LEARNING_FILE_MIN = 4 << 20 };

/* Some more than the mean, for runs that are small and budgets that are raised. */
static unsigned range_planes_for(double bits_per_key) {
    enum { USUAL_PLANES = 16 };
    return bits_per_key == 0 ? 0 : bits_per_key < USUAL_PLANES ? USUAL_PLANES : RANGE_PLANES_MAX;
}

void run_writer_init(run_writer *writer, table_cache *tables, const store_options *options,
                     unsigned level, filter_spec filter, uint64_t base_sequence,
                     uint64_t swept_sequence) {
    table_plan plan = {
        .header = {.store_id = tables->folder->store_id,
                   .sequence = base_sequence,
                   .keyspace = options->keyspace.id},
        .keyspace_name = keyspace_name_of(options->keyspace),
        .swept_sequence = swept_sequence,
        .hash_seed = options->hash_seed,
        .block_size = options->block_size,
        .codec = options->compression.by_level[level],
        .partition_keys =
            options->filter_partition == PARTITION_BY_BLOCK ? 1 : options->filter_partition,
        .prefix = {options->prefix_length, (uint64_t)options->prefix_delimiter + 1},
        .filter = filter,
        .range_planes = range_planes_for(options->range_bits_per_key),
    };
    uint64_t quarter = job_memory(options) / JOB_QUARTERS;
    for (plan.write_size = WRITE_SIZE; plan.write_size > quarter;)
        plan.write_size /= 2;
    if (options->file_size >= LEARNING_FILE_MIN && job_memory(options) >= JOB_MEMORY_MAX)
        plan.sample_size = SAMPLE_SIZE;
    *writer = (run_writer){
        .tables = tables, .plan = plan, .file_size = options->file_size, .memory_max = 2 * quarter};
}

void run_writer_free(run_writer *writer) {
    side_task_join(&writer->finishing);
    table_writer_free(writer->ending);
    table_writer_free(writer->current);
    writer->current = writer->ending = NULL;
    while (writer->finished.count > 0)
        folder_discard(writer->tables->folder, FILE_TYPE_RUN, array_pop(&writer->finished));
    array_free(&writer->finished);
}

static tamis_status begin_file(run_writer *writer) {
    store_folder *folder = writer->tables->folder;
    writer->plan.header.number = folder_take_number(folder);
    TRY(folder_check_manifest(folder));
    return table_writer_new(folder->dir,
                            numbered_name(FILE_TYPE_RUN, writer->plan.header.number).text,
                            &writer->plan, &writer->current);
}

static tamis_status finish_file(void *ending) {
    return table_writer_finish(ending);
}

static tamis_status await_ending(run_writer *writer) {
    TRY(side_task_await(&writer->finishing));
    if (writer->ending)
        writer->bytes_written += table_writer_size(writer->ending);
    table_writer_free(writer->ending);
    writer->ending = NULL;
    return TAMIS_OK;
}

/* Its number is noted at once, so that the file is removed however far it gets. */
static tamis_status begin_ending(run_writer *writer) {
    TRY(await_ending(writer));
    TRY(array_push(&writer->finished, writer->plan.header.number));
    writer->ending = writer->current;
    writer->current = NULL;
    if (writer->plan.batch_size > 0) {
        side_task_start(&writer->finishing, finish_file, writer->ending);
        return TAMIS_OK;
    }
    TRY(finish_file(writer->ending));
    return await_ending(writer);
}

tamis_status run_writer_cut(run_writer *writer) {
    if (writer->current)
        TRY(begin_ending(writer));
    return await_ending(writer);
}

tamis_status run_writer_add(run_writer *writer, const kv_entry *entry, bool begins_key) {
    uint64_t size = begins_key && writer->current ? table_writer_size(writer->current) : 0;
    if (size >= writer->file_size || (begins_key && writer->current &&
                                      table_writer_memory(writer->current) >= writer->memory_max))
        TRY(begin_ending(writer));
    if (entry->value.size > writer->plan.batch_size)
        writer->plan.batch_size = 0; /* or each thread would hold copies of a large value */
    if (!writer->current)
        TRY(begin_file(writer));
    return table_writer_add(writer->current, entry);
}

static tamis_status rewrite_header(const store_folder *folder, const file_header *header) {
    uint8_t bytes[FILE_HEADER_SIZE];
    file_header_encode(FILE_TYPE_RUN, header, bytes);
    file *output;
    TRY(folder_open_output(folder, FILE_TYPE_RUN, header->number, FILE_UPDATE, &output));
    tamis_status status = file_write(output, 0, slice_of(bytes, sizeof bytes));
    if (status == TAMIS_OK)
        status = file_sync(output);
    file_close(output);
    return status;
}

tamis_status run_writer_renumber(run_writer *writer, uint64_t base_sequence) {
    const store_folder *folder = writer->tables->folder;
    for_each (number, &writer->finished)
        TRY(rewrite_header(folder, &(file_header){.store_id = folder->store_id,
                                                  .number = *number,
                                                  .sequence = base_sequence,
                                                  .keyspace = writer->plan.header.keyspace}));
    return TAMIS_OK;
}

tamis_status run_writer_open_files(run_writer *writer, file_list *files) {
    TRY(run_writer_cut(writer));
    TRY(array_reserve(files, writer->finished.count));
    files->count = writer->finished.count;
    for (size_t i = 0; i < files->count; i++)
        files->items[i] = NULL;
    while (writer->finished.count > 0) {
        uint64_t number = array_pop(&writer->finished);
        TRY(run_file_open_new(writer->tables, number, &files->items[writer->finished.count]));
    }
    return TAMIS_OK;
}

tamis_status run_writer_hand_over(run_writer *writer, version_edit *edit, unsigned level,
                                  uint64_t order) {
    file_list files = {0};
    tamis_status status = run_writer_open_files(writer, &files);
    for (size_t i = 0; status == TAMIS_OK && i < files.count; i++)
        status = edit_add(
            edit,
            (placed_file){.file = run_file_retain(files.items[i]), .level = level, .order = order});
    file_list_free(&files);
    return status;
}
