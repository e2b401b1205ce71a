/* A file system in memory that fails calls, fills up and loses power.
 *
 * It keeps only what base/file_system.h promises. A power cut does not disturb the simulator that
 * suffers it: it gives a second one, holding what was left. So one run of a workload can be cut at
 * every call, from an observer. Any thread may use it. Misuse, such as writing a mapped file or
 * leaking a handle, fails the test.
 */
#ifndef TAMIS_TESTS_SIM_H
#define TAMIS_TESTS_SIM_H

#include "base/file_system.h"

typedef struct sim sim;

typedef enum {
    SIM_OPEN = 1 << 0, /* of an existing file or folder, or a folder's lock */
    SIM_READ = 1 << 1, /* bytes, sizes, names or records */
    SIM_CREATE = 1 << 2,
    SIM_WRITE = 1 << 3,
    SIM_TRUNCATE = 1 << 4,
    SIM_SYNC = 1 << 5,
    SIM_SYNC_DIR = 1 << 6,
    SIM_MAKE_DIR = 1 << 7,
    SIM_REMOVE = 1 << 8,
    SIM_RENAME = 1 << 9,
    SIM_LINK = 1 << 10,
    SIM_OPEN_RECORDS = 1 << 11,
    SIM_COMMIT = 1 << 12,
    SIM_RESERVE = 1 << 13, /* its bytes are counted, but no read finds them */
    SIM_ANY_CALL = (1 << 14) - 1,
    SIM_ANY_CHANGE = SIM_ANY_CALL & ~(SIM_OPEN | SIM_READ),
} sim_call;

typedef struct {
    unsigned calls;      /* the kinds of sim_call that it applies to */
    const char *suffix;  /* and how their paths end; NULL for any */
    uint64_t skip;       /* so many of them succeed first */
    bool lasts;          /* all later ones fail too */
    bool has_effect;     /* the call does its work, or part of a write, before it fails */
    tamis_status status; /* TAMIS_IO if left zero */
} sim_fault;

/* Runs before each call, on its thread, and may use the simulator. */
typedef void (*sim_observer)(void *context, sim *disk, sim_call call, const char *path);

sim *sim_new(uint64_t seed);
/* Requires that every file, folder, queue and record store has been closed. */
void sim_free(sim *disk);
file_system *sim_file_system(sim *disk);

/* One of the disks that a power cut could leave now; `seed` decides which. */
sim *sim_after_power_cut(sim *disk, uint64_t seed);
/* The disk as the next process would find it: all there, but no more durable than before. */
sim *sim_after_kill(sim *disk, uint64_t seed);

void sim_observe(sim *disk, sim_observer observer, void *context);

/* Replaces the fault in force; (sim_fault){0} is none. */
void sim_fail(sim *disk, sim_fault fault);
/* While paused, calls neither fail nor count towards `skip`. */
void sim_pause_fault(sim *disk, bool is_paused);
/* Calls that the fault has failed. */
uint64_t sim_failures(sim *disk);

/* Files may hold this many bytes in all; UINT64_MAX at first. */
void sim_set_capacity(sim *disk, uint64_t bytes);
/* Makes `link` TAMIS_UNSUPPORTED. */
void sim_forbid_links(sim *disk);

uint64_t sim_used_bytes(sim *disk);
/* Calls so far of the kinds in `calls`. */
uint64_t sim_call_count(sim *disk, unsigned calls);

/* For inspecting and damaging files. These are not calls: they pass observers and faults by. */

/* Counts the files in `dir` whose names end with `suffix`. Unless `path` is NULL, it gets the path
 * of the one at `index` in name order, in PATH_SIZE bytes. */
size_t sim_find_files(sim *disk, const char *dir, const char *suffix, size_t index, char *path);
void sim_load(sim *disk, const char *path, tamis_buf *bytes);
/* Durably replaces or creates a file. */
void sim_save(sim *disk, const char *path, tamis_slice bytes);
/* Durably removes a file, or a folder with all that is in it. */
void sim_remove(sim *disk, const char *path);
/* Durably moves a file or a folder, and removes whatever had the new name. */
void sim_rename(sim *disk, const char *from, const char *to);

#endif
