/* Allocations that are counted and can be made to fail.
 *
 * A suite whose *_test.c includes this header is linked with these in place of base/memory.c.
 */
#ifndef TAMIS_TESTS_FAILING_MEMORY_H
#define TAMIS_TESTS_FAILING_MEMORY_H

#include "tamis.h"

/* After `skip` more allocations one fails, and if it `lasts` so do all after it. */
void memory_fail(uint64_t skip, bool lasts);
void memory_mend(void);

/* While paused, allocations neither fail nor count towards `skip`. */
void memory_pause_failure(bool is_paused);

/* Allocations that have failed since memory_fail. */
uint64_t memory_failures(void);

size_t memory_live_blocks(void);
size_t memory_live_bytes(void);

/* The most bytes that were live at once since the last call. */
size_t memory_take_peak_bytes(void);

#endif
