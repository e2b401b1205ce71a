/* Writes one sorted run, as files of about file_size. */
#ifndef TAMIS_ENGINE_VERSION_RUN_WRITER_H
#define TAMIS_ENGINE_VERSION_RUN_WRITER_H

#include "base/side_task.h"
#include "engine/common/options.h"
#include "engine/version/version_edit.h"
#include "sstable/table_writer.h"

typedef struct {
    table_cache *tables;
    table_plan plan;
    uint64_t file_size, memory_max; /* a file ends at either */
    table_writer *current;
    /* With batches, a full file is finished and synced while the next one fills. */
    table_writer *ending;
    side_task finishing;
    ARRAY_OF(uint64_t) finished; /* numbers of the files that are not yet handed over */
    uint64_t bytes_written;
} run_writer;

/* No entry's sequence may be below `base_sequence`. */
void run_writer_init(run_writer *writer, table_cache *tables, const store_options *options,
                     unsigned level, filter_spec filter, uint64_t base_sequence,
                     uint64_t swept_sequence);

/* Removes whatever was not handed over. */
void run_writer_free(run_writer *writer);

/* A file ends only where `begins_key` is true, so the versions of a key stay together. */
tamis_status run_writer_add(run_writer *writer, const kv_entry *entry, bool begins_key);

/* Ends the present file, if there is one. */
tamis_status run_writer_cut(run_writer *writer);

/* Durably gives the finished files another base sequence. */
tamis_status run_writer_renumber(run_writer *writer, uint64_t base_sequence);

/* Ends the run, and opens its files into `files`, which is empty. Free that whatever the result. */
tamis_status run_writer_open_files(run_writer *writer, file_list *files);

/* Ends the run, opens its files and adds them to `edit`. */
tamis_status run_writer_hand_over(run_writer *writer, version_edit *edit, unsigned level,
                                  uint64_t order);

#endif
