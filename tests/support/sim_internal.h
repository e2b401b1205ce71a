/* What the files of the simulator share. */
#ifndef TAMIS_TESTS_SIM_INTERNAL_H
#define TAMIS_TESTS_SIM_INTERNAL_H

#include <pthread.h>

#include "tests/support/sim.h"
#include "tests/support/sim_disk.h"

enum { SIM_CALL_KINDS = 13 };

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

/* Where a path leads. `folder` is NULL if it leads nowhere, `node` if the last name is free. */
typedef struct {
    sim_node *folder, *node;
    char name[SIM_NAME_SIZE];
} sim_place;

sim_attempt call_begin(sim *disk, sim_call call, const char *path);
/* Returns the fault's failure if there is one, else `status`. */
tamis_status call_end(sim_attempt *attempt, tamis_status status);

sim_place sim_resolve(sim *disk, const char *path);
tamis_status sim_find_file(sim *disk, const char *path, sim_node **node);
tamis_status sim_create_file(sim *disk, const char *path, sim_node **node);
uint64_t sim_free_bytes(sim *disk);

tamis_status sim_open(file_system *fs, const char *path, file_mode mode, file **opened);
tamis_status sim_lock_dir(file_system *fs, const char *dir, file **lock);
void sim_read_many(file_system *fs, read_queue **queue, read_request *requests, size_t count);
void sim_close_queue(file_system *fs, read_queue *queue);
tamis_status sim_read_records(file_system *fs, const char *path, record_visitor visit,
                              void *context);
tamis_status sim_open_records(file_system *fs, const char *path, bool create,
                              record_store **opened);

#endif
