/* The size of a filter that is about to be built. A Ribbon stores spare columns, and is sized when
 * it is loaded. Every other kind keeps the share that it gets here. */
#ifndef TAMIS_ENGINE_BUDGET_NEW_RUN_H
#define TAMIS_ENGINE_BUDGET_NEW_RUN_H

#include "engine/version/version_edit.h"

/* New files that are about to be written. */
typedef struct {
    unsigned level;
    double keys;
    key_range range;
} new_run;

/* The filter to build for them, given that `edit` has been told which files they replace. */
filter_spec budget_filter_for(const tree_version *version, const store_options *options,
                              const version_edit *edit, new_run run);

#endif
