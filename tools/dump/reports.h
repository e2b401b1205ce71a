/* The reports of `tamis dump`. */
#ifndef TAMIS_TOOLS_DUMP_REPORTS_H
#define TAMIS_TOOLS_DUMP_REPORTS_H

#include "tools/dump/figures.h"
#include "tools/text/json.h"

typedef struct {
    bool json, blocks, entries;
    spelling how;
} dump_options;

/* `figures` has one element for each file. */
tamis_status summary_print(const dump_input *input, const file_figures *figures, spelling how);
json_t *summary_json(const dump_input *input, const file_figures *figures, spelling how);

/* These print as they read, passing over damaged blocks; in JSON, an array's elements. */
tamis_status list_blocks(const dump_input *input, dump_options options);
tamis_status list_entries(const dump_input *input, dump_options options);

tamis_status explain_lookup(const dump_input *input, tamis_slice key, dump_options options);

/* The range leaves out its `last`. */
tamis_status explain_scan(const dump_input *input, key_range range, dump_options options);

#endif
