/* The options of a filter that is built on its own. */
#ifndef TAMIS_FILTERS_OPTIONS_H
#define TAMIS_FILTERS_OPTIONS_H

#include "base/option_table.h"
#include "filters/stored.h"

/* Its rows describe a filter_spec. */
extern const option_table filter_option_table;

/* Unlike a store, whose levels may differ in kind, this refuses what the kind would ignore. */
tamis_status filter_options_parse(const char *text, filter_spec *spec);

#endif
