/* Figures and sentences that the table and the page share. */
#ifndef TAMIS_TOOLS_SWEEP_REPORT_WORDING_H
#define TAMIS_TOOLS_SWEEP_REPORT_WORDING_H

#include "tools/sweep/trial_set.h"
#include "tools/text/human.h"

/* Three significant digits, as a plain number or a percentage; "-" for NaN. */
human_text rate_text(double rate);
human_text share_text(double share);

/* The value, or "<" and the interval's upper end if nothing was seen. */
human_text estimate_text(estimate rate, human_text (*text_of)(double));

/* How far the interval reaches from the value, such as "4%"; "-" if nothing was seen. */
human_text margin_text(estimate rate);

human_text budget_text(const trial *measured);
const char *allocation_text(const trial *measured);
human_text build_text(const trial *measured);

typedef struct {
    char text[SETTING_TEXT_SIZE + 256];
} sentence;

/* What introduces the options of best_trial. */
sentence advice_lead(const trial_set *found);

/* Its memory and its disk reads. */
sentence cost_sentence(const trial *measured);

/* Whether and how the user's store should take the setting. It introduces any found->command. */
sentence command_lead(const trial_set *found);

#endif
