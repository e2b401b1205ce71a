/* Writes one run file. */
#ifndef TAMIS_SSTABLE_TABLE_WRITER_H
#define TAMIS_SSTABLE_TABLE_WRITER_H

#include "base/file_system.h"
#include "sstable/table_format.h"

/* A write of this size and alignment lets the page cache hold it as one huge page. Every later read
 * then finds its page, or its place in a mapping, with fewer trips to memory. */
enum { WRITE_SIZE = 2 << 20 };

typedef struct {
    file_header header; /* no entry's sequence is below header.sequence */
    uint64_t swept_sequence, hash_seed;
    tamis_slice keyspace_name;
    size_t block_size;
    block_codec codec;
    size_t write_size;              /* 0 stands for WRITE_SIZE */
    size_t batch_size, sample_size; /* see table_output */
    uint64_t partition_keys;        /* a partition ends with the block that reaches this many */
    prefix_rule prefix;
    filter_spec filter;    /* its seed is chosen here, anew for each partition of each file */
    unsigned range_planes; /* 0 for no range filters */
} table_plan;

typedef struct table_writer table_writer;

tamis_status table_writer_new(directory *dir, const char *name, const table_plan *plan,
                              table_writer **writer);

/* Entries come in order; one that does not is TAMIS_CORRUPT. */
tamis_status table_writer_add(table_writer *writer, const kv_entry *entry);

/* The bytes so far, by which to end the file; exact once it is finished. */
uint64_t table_writer_size(const table_writer *writer);

/* What grows with the file: its filters, its index, and building the next filter. */
uint64_t table_writer_memory(const table_writer *writer);

/* Writes the rest and syncs the file, but not its folder. There must be at least one entry. Every
 * filter has then been asked for each of its keys. */
tamis_status table_writer_finish(table_writer *writer);

/* Removes the file unless it was finished. */
void table_writer_free(table_writer *writer);

#endif
