/* The shell command that gives the user's store an advised setting. */
#ifndef TAMIS_TOOLS_SWEEP_PASTE_H
#define TAMIS_TOOLS_SWEEP_PASTE_H

#include "tools/sweep/plan.h"

/* Fills `line` with `tamis configure` for the list `options` and, if `rewrites`, `tamis compact`
 * after it. `is_shared` tells that the store has other keyspaces. Generated data leaves it empty,
 * with its `data` NULL. */
tamis_status paste_command(const sweep_plan *plan, const char *options, bool rewrites,
                           bool is_shared, tamis_buf *line);

#endif
