/* What the files of the simulator share. */
#ifndef TAMIS_TESTS_SIM_INTERNAL_H
#define TAMIS_TESTS_SIM_INTERNAL_H

#include <pthread.h>

#include "tests/support/sim.h"
#include "tests/support/sim_disk.h"

enum { SIM_CALL_KINDS = 14 };

struct sim {
    file_system fs;
    pthread_mutex_t mutex; /* guards all below */
    sim_disk storage;
    sim_observer observer;
    void *observer_context;
    sim_fault fault;
    bool is_paused, forbids_links;
    uint64_t failures, capacity, open_handles;
    uint64_t call_counts[SIM_CALL_KINDS];
};

/* A call under way. It holds the mutex from call_begin to call_end. */
typedef struct {
    sim *disk;
    const char *path;
    tamis_status failure; /* what the fault makes it return */
    bool has_effect;
} sim_attempt;

/* What a call is about: `rest` leads to it from `start`. Observers, faults and messages see `path`.
 */
typedef struct {
    sim *disk;
    sim_node *start;
    const char *rest;
    char path[PATH_SIZE];
} sim_name;

/* Where a name leads. `folder` is NULL if it leads nowhere, `node` if the last name is free. */
typedef struct {
    sim_node *folder, *node;
    char name[SIM_NAME_SIZE];
} sim_place;

sim_attempt call_begin(sim *disk, sim_call call, const char *path);
/* Returns the fault's failure if there is one, else `status`. */
tamis_status call_end(sim_attempt *attempt, tamis_status status);

void sim_name_from_root(sim *disk, const char *path, sim_name *out);
void sim_name_in(const directory *dir, const char *name, sim_name *out);
tamis_status sim_fail_missing(const char *path);

/* These need the mutex. */
sim_place sim_resolve(const sim_name *target);
tamis_status sim_find_file(const sim_name *target, sim_node **node);
tamis_status sim_find_folder(const sim_name *target, sim_node **node);
tamis_status sim_find_free_name(const sim_name *target, sim_place *place);
tamis_status sim_create_file(const sim_name *target, sim_node **node);
tamis_status sim_make_folders(const sim_name *target, sim_node **node);
uint64_t sim_free_bytes(sim *disk);

tamis_status sim_open_dir(file_system *fs, const char *path, dir_mode mode, directory **opened);
tamis_status sim_open(directory *dir, const char *name, file_mode mode, file **opened);
void sim_read_many(file_system *fs, read_request *requests, size_t count);
tamis_status sim_read_records(directory *dir, const char *name, record_visitor visit,
                              void *context);
tamis_status sim_open_records(directory *dir, const char *name, bool create, record_store **opened);

#endif
