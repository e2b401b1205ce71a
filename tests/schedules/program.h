/* A random program of a few threads on one tiny store, run under one schedule and then checked. */
#ifndef TAMIS_TESTS_SCHEDULES_PROGRAM_H
#define TAMIS_TESTS_SCHEDULES_PROGRAM_H

#include "tests/schedules/schedule.h"

/* The seed decides the program, the options and the schedule. A failure prints the history. */
schedule_result program_run(uint64_t seed, bool prints_switches);

#endif
