/* The storage behind the simulated file system: files and folders that know both what a reader
 * sees and what a power cut could leave. It has no lock and no notion of failure.
 *
 * It allocates with malloc, so a failing allocator affects only the code under test.
 */
#ifndef TAMIS_TESTS_SIM_DISK_H
#define TAMIS_TESTS_SIM_DISK_H

#include "base/slice.h"

enum { SIM_NAME_SIZE = 64 };

typedef struct sim_node sim_node;

/* A write, or with no bytes a change of length. */
typedef struct {
    uint64_t offset;
    tamis_slice bytes;
    uint64_t size_after;
} sim_write;

typedef struct {
    char name[SIM_NAME_SIZE];
    sim_node *node;          /* NULL in a change that removes the name */
    bool goes_with_previous; /* the second half of a rename */
} sim_entry;

struct sim_node {
    uint64_t id;
    uint64_t changes;  /* of a folder's entries */
    uint64_t reserved; /* bytes that a file takes beyond those in `now` */
    bool is_folder, is_locked;
    unsigned names, handles, mappings;
    tamis_buf now, durable; /* a file's bytes, or a folder's sim_entry array */
    tamis_buf unsynced;     /* sim_write or sim_entry changes since `durable`, in order */
    tamis_buf in_doubt;     /* whole contents that a failed commit may have left on the disk */
    sim_node *next, *copy;
};

typedef struct {
    sim_node *root, *all;
    uint64_t random, last_id;
} sim_disk;

void sim_bytes_append(tamis_buf *buf, const void *data, size_t size);
void sim_bytes_assign(tamis_buf *buf, const tamis_buf *from);

void disk_init(sim_disk *disk, uint64_t seed);
void disk_free(sim_disk *disk);
sim_node *disk_new_node(sim_disk *disk, bool is_folder);
uint64_t disk_random_below(sim_disk *disk, uint64_t limit);

/* The bytes of all files that have a name or are open. */
uint64_t disk_used_bytes(const sim_disk *disk);

/* Fills the new disk `to` with one of the states that a power cut could leave of `from`. */
void disk_copy_after_cut(sim_disk *from, sim_disk *to);
/* Fills `to` with all of `from`, synced or not. */
void disk_copy(sim_disk *from, sim_disk *to);

/* The room that a file takes; 0 for a folder. */
uint64_t node_size(const sim_node *node);
void node_write(sim_node *node, uint64_t offset, tamis_slice bytes);
void node_set_size(sim_node *node, uint64_t size);
void node_sync(sim_node *node);
/* As a failed fsync does: any part reaches the disk, and the rest never will, though it is read. */
void node_lose_unsynced(sim_disk *disk, sim_node *node);

sim_node *folder_find(const sim_node *folder, const char *name);
void folder_set(sim_node *folder, const char *name, sim_node *node, bool goes_with_previous);
/* Makes one name, or its absence, durable, and leaves the folder's other changes as they are. */
void folder_sync_name(sim_node *folder, const char *name);

#endif
