#include "engine/db/external_sort.h"

#include "base/hash.h"

/* So many spills of one generation become one of the next, which bounds a merge's memory. Long keys
 * make each input of a merge take more, so then fewer are merged at once. */
enum { MERGE_WIDTH_MAX = 32, MERGE_WIDTH_MIN = 4, SPILL_BLOCK_SIZE = 32 << 10, KEY_COPIES = 8 };

static size_t merge_width(const external_sort *sort) {
    uint64_t input_memory = SPILL_BLOCK_SIZE + KEY_COPIES * sort->longest_key;
    return max_u64(min_u64(job_memory(&sort->options) / input_memory, MERGE_WIDTH_MAX),
                   MERGE_WIDTH_MIN);
}

static void drop_spills_from(external_sort *sort, size_t first) {
    while (sort->spills.count > first)
        file_list_free(&sort->spills.items[--sort->spills.count].files);
}

/* Starts a merge of the memtable and the spills from `first` on. */
static tamis_status begin_merge(external_sort *sort, size_t first) {
    if (sort->buffer)
        TRY(merging_add_memtable(&sort->merge, write_buffer_table(sort->buffer, 0), SEQUENCE_MAX,
                                 SHOW_NEWEST));
    for (size_t i = first; i < sort->spills.count; i++)
        TRY(merging_add_run(&sort->merge, file_list_span(&sort->spills.items[i].files),
                            run_reading_in_bulk(&sort->options, sort->spills.count)));
    TRY(merging_seek(&sort->merge, slice_of(NULL, 0)));
    return merging_load_value(&sort->merge);
}

tamis_status external_sort_first(external_sort *sort) {
    return begin_merge(sort, 0);
}

tamis_status external_sort_next(external_sort *sort) {
    do
        TRY(merging_advance(&sort->merge));
    while (sort->merge.repeats_key);
    return merging_load_value(&sort->merge);
}

static tamis_status write_merged(external_sort *sort, size_t first, run_writer *output) {
    tamis_status status = begin_merge(sort, first);
    for (; status == TAMIS_OK; status = external_sort_next(sort))
        TRY(run_writer_add(output, merging_entry(&sort->merge), true));
    return status == TAMIS_NOT_FOUND ? TAMIS_OK : status;
}

static tamis_status spill(external_sort *sort) {
    size_t first = sort->spills.count, width = merge_width(sort);
    sort_spill made = {0};
    while (first >= width && sort->spills.items[first - width].generation == made.generation) {
        first -= width;
        made.generation++;
    }
    store_options options = sort->options;
    options.file_size = UINT64_MAX;
    options.range_bits_per_key = 0;
    options.block_size = max_u64(options.block_size, SPILL_BLOCK_SIZE);
    options.compression.by_level[0] = (unsigned)min_u64(options.compression.by_level[0], CODEC_LZ4);
    run_writer output;
    run_writer_init(&output, sort->tables, &options, 0, (filter_spec){.kind = FILTER_NONE}, 0, 0);
    tamis_status status = write_merged(sort, first, &output);
    merging_free(&sort->merge);
    drop_spills_from(sort, first);
    write_buffer_release(sort->buffer);
    sort->buffer = NULL;
    if (status == TAMIS_OK)
        status = run_writer_open_files(&output, &made.files);
    if (status == TAMIS_OK)
        status = array_push(&sort->spills, made);
    if (status != TAMIS_OK)
        file_list_free(&made.files);
    sort->bytes_written += output.bytes_written;
    run_writer_free(&output);
    return status;
}

tamis_status external_sort_add(external_sort *sort, uint16_t place, kv_entry entry,
                               size_t capacity) {
    if (!sort->buffer)
        TRY(write_buffer_new(capacity, 0, &sort->buffer));
    uint8_t prefix[] = {(uint8_t)(place >> 8), (uint8_t)place};
    TRY(buf_assign(&sort->key, slice_of(prefix, sizeof prefix)));
    TRY(buf_append(&sort->key, entry.key.data, entry.key.size));
    entry.key = buf_slice(&sort->key);
    sort->count++;
    sort->longest_key = max_u64(sort->longest_key, entry.key.size);
    TRY(memtable_add(write_buffer_table(sort->buffer, 0), &entry, hash_key(entry.key)));
    write_buffer_publish(sort->buffer, SEQUENCE_MAX);
    return write_buffer_memory(sort->buffer) >= capacity ? spill(sort) : TAMIS_OK;
}

void external_sort_free(external_sort *sort) {
    merging_free(&sort->merge);
    drop_spills_from(sort, 0);
    array_free(&sort->spills);
    tamis_buf_free(&sort->key);
    write_buffer_release(sort->buffer);
    sort->buffer = NULL;
}
