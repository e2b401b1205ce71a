/* Importing two columns of a table, for CSV and TSV. */
#ifndef TAMIS_TOOLS_EXCHANGE_TABLE_INPUT_H
#define TAMIS_TOOLS_EXCHANGE_TABLE_INPUT_H

#include "tools/exchange/importer.h"
#include "tools/exchange/layout.h"

/* `separator` is 0 to work it out. `how` is the spelling of the cells. */
tamis_status import_table(importer *in, char separator, spelling how);

tamis_status import_laid_out(importer *in, const table_layout *layout, spelling how);

#endif
