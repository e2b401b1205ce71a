/* A seeded, mixed workload on a simulated disk, which knows at every moment what a crash may leave.
 *
 * It keeps the history of the store's states, one for each write that was begun. After a power cut
 * the store must hold one of those from `durable` on, and after a kill one from `present` on.
 */
#ifndef TAMIS_TESTS_WORKLOAD_H
#define TAMIS_TESTS_WORKLOAD_H

#include "tests/support/model.h"
#include "tests/support/sim.h"

enum { HISTORY_LIMIT = 1000 };

typedef struct {
    char dir[32];
    size_t first, end; /* the states that it may hold */
    bool is_finished;
} checkpoint_note;

typedef struct workload workload;

struct workload {
    sim *disk;
    tamis_db *db; /* NULL while closed */
    uint64_t dice;
    const char *fixed_options; /* each open for writing has these, over those that it draws */
    bool is_created, syncs_writes;

    model_state *states;
    uint64_t *digests;
    size_t count, durable, present;
    checkpoint_note checkpoint; /* the latest */

    sim_observer observer; /* is given the workload, and follows it from disk to disk */
    /* Holds failures off while the test itself looks at the store. May be NULL. */
    void (*pause_failures)(workload *work, bool is_paused);
};

/* Starts with an empty disk and no store. */
void workload_begin(workload *work, uint64_t seed);
void workload_end(workload *work);

/* One random action, which is to open the store if it is closed. Wrong answers fail the test;
 * errors are returned. */
tamis_status workload_step(workload *work);

/* Single actions, on an open store. */
tamis_status workload_send(workload *work, const model_write *write);
tamis_status workload_write(workload *work);
tamis_status workload_read(workload *work);
tamis_status workload_flush(workload *work);
tamis_status workload_checkpoint(workload *work);
/* Opens the store read-only beside its writer, takes a checkpoint of that, and reads it. */
tamis_status workload_open_a_reader(workload *work);
tamis_status workload_resume(workload *work);
tamis_status workload_close(workload *work);

/* The workload goes on from what is left, starting with an open. */
void workload_kill(workload *work);
void workload_cut_power(workload *work);

/* Cuts the power of a copy of the disk, and requires the promise of it: the store opens in a state
 * that is allowed, and can be written. It cuts that recovery too, at times. */
void require_recovery(const workload *work);

/* Power cuts that this process has recovered from, and how many of them were during a recovery. */
extern size_t cuts_checked, recovery_cuts_checked;

/* For workload.c and recovery.c only. */
tamis_status open_simulated(sim *disk, uint64_t *dice, const char *dir, const char *extra_options,
                            tamis_db **db);
size_t require_state_among(const workload *work, tamis_db *db, size_t first, size_t end);

#endif
