/* The run files that a repair writes. Each has a draft's name until it is whole, so that a repair
 * that was cut short leaves nothing that the next would take for damage. */
#ifndef TAMIS_REPAIR_RUN_OUTPUT_H
#define TAMIS_REPAIR_RUN_OUTPUT_H

#include "engine/version/version_edit.h"
#include "repair/inventory.h"
#include "sstable/table_writer.h"

#define REPAIR_DRAFT_NAME "repair.tmp"

typedef struct {
    store_inventory *inventory;
    version_edit *files; /* gets the finished ones, which are removed with it unless committed */
    unsigned level;
    uint64_t order;
    table_plan plan;
    table_writer *writer;
} run_output;

/* No entry's sequence may be below `base_sequence`. In a dry run nothing is written. */
run_output run_output_new(store_inventory *inventory, version_edit *files, unsigned level,
                          uint64_t order, uint64_t base_sequence);

tamis_status run_output_add(run_output *output, const kv_entry *entry);

/* Finishes the present file if `status` is TAMIS_OK, and otherwise removes it and returns that. */
tamis_status run_output_end_file(run_output *output, tamis_status status);

#endif
