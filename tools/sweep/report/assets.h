/* The page's style sheet and script. */
#ifndef TAMIS_TOOLS_SWEEP_REPORT_ASSETS_H
#define TAMIS_TOOLS_SWEEP_REPORT_ASSETS_H

extern const char page_style[];
extern const char page_script[];

#endif
