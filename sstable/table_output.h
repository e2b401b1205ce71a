/* The bytes of a run file on their way out: it compresses blocks, notes where they fall, and writes
 * in large pieces that the system starts writing back at once. */
#ifndef TAMIS_SSTABLE_TABLE_OUTPUT_H
#define TAMIS_SSTABLE_TABLE_OUTPUT_H

#include "base/file_system.h"
#include "base/side_task.h"
#include "sstable/block_format.h"
#include "sstable/file_header.h"

/* Set the first six fields, and zero the rest. */
typedef struct {
    file *target;
    file_header header;
    block_codec codec;
    size_t write_size;
    /* If not 0, blocks gather into batches of this size, and a second thread sees to each batch
     * while the next one fills. That thread then has all fields up to `filling`. */
    size_t batch_size;
    /* If not 0, blocks gather until there is this much to learn a dictionary from. */
    size_t sample_size;

    zstd_packer zstd;
    section_packer key_packer, value_packer;
    tamis_buf index;   /* an entry for each block */
    tamis_buf pending; /* bytes that follow the first `written` */
    uint64_t written;
    tamis_buf handed_over;

    tamis_buf filling;
    uint64_t size_at_hand_over;
    side_task storing;
} table_output;

/* `separator` is the index entry without its size. */
tamis_status output_add_block(table_output *output, tamis_slice keys, tamis_slice values,
                              tamis_slice separator);

/* The bytes so far, without the last two batches. */
uint64_t output_size(const table_output *output);

/* Ends the batches. From then on the size is exact, and the caller may append to `pending`. */
tamis_status output_end_blocks(table_output *output);

/* Writes what is pending, and then `bytes`. */
tamis_status output_write(table_output *output, tamis_slice bytes);

/* Closes the file too. */
void output_free(table_output *output);

#endif
