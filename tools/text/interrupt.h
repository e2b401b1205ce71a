/* Letting a command clean up when it is told to stop. */
#ifndef TAMIS_TOOLS_TEXT_INTERRUPT_H
#define TAMIS_TOOLS_TEXT_INTERRUPT_H

#include "base/status.h"

/* From now on SIGINT, SIGTERM and SIGHUP only set a flag. The same signal again ends the program
 * at once. */
void interrupt_catch(void);

/* Any thread may ask. */
bool interrupted(void);

static inline tamis_status interrupt_check(void) {
    return interrupted() ? fail(TAMIS_IO, "interrupted") : TAMIS_OK;
}

/* Dies of the signal that was caught, if any, so that a calling script stops too. */
void interrupt_deliver(void);

#endif
