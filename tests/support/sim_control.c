/* The simulator's faults and paths, and what a test does to it. */
#include <stdio.h>
#include <stdlib.h>

#include "base/buffer.h"
#include "base/lock.h"
#include "base/thread.h"
#include "tests/support/sim_internal.h"
#include "tests/support/suite.h"

/* ---- Calls and faults ---- */

static bool ends_with(const char *text, const char *suffix) {
    size_t length = strlen(text), suffix_length = strlen(suffix);
    return length >= suffix_length && strcmp(text + length - suffix_length, suffix) == 0;
}

static bool fault_strikes(sim *disk, sim_call call, const char *path) {
    sim_fault *fault = &disk->fault;
    if (disk->is_paused || !(fault->calls & call) ||
        (fault->suffix && !ends_with(path, fault->suffix)))
        return false;
    if (fault->skip > 0) {
        fault->skip--;
        return false;
    }
    return fault->lasts || disk->failures == 0;
}

sim_attempt call_begin(sim *disk, sim_call call, const char *path) {
    pthread_mutex_lock(&disk->mutex);
    sim_observer observer = disk->observer;
    if (observer) {
        HOLD_CANCELLATION;
        void *context = disk->observer_context;
        pthread_mutex_unlock(&disk->mutex);
        saved_error message; /* the caller may be cleaning up after a failure */
        error_save(&message, TAMIS_IO);
        unsigned held = held_locks; /* the observer stands for another thread or process */
        held_locks = 0;
        observer(context, disk, call, path);
        held_locks = held;
        error_restore(&message);
        pthread_mutex_lock(&disk->mutex);
    }
    disk->call_counts[__builtin_ctz(call)]++;
    if (!fault_strikes(disk, call, path))
        return (sim_attempt){disk, path, TAMIS_OK, true};
    disk->failures++;
    return (sim_attempt){disk, path, failure_of(disk->fault.status), disk->fault.has_effect};
}

tamis_status call_end(sim_attempt *attempt, tamis_status status) {
    pthread_mutex_unlock(&attempt->disk->mutex);
    if (attempt->failure == TAMIS_OK)
        return status;
    return fail(attempt->failure, "cannot use %s: simulated failure", attempt->path);
}

/* ---- Paths ---- */

/* Takes the next name off `path`; false if there is none. */
static bool next_name(const char **path, char *name) {
    *path += strspn(*path, "/");
    size_t length = strcspn(*path, "/");
    if (length == 0)
        return false;
    require(length < SIM_NAME_SIZE);
    memcpy(name, *path, length);
    name[length] = '\0';
    *path += length;
    return strcmp(name, ".") != 0 || next_name(path, name);
}

void sim_name_from_root(sim *disk, const char *path, sim_name *out) {
    out->disk = disk;
    out->start = disk->storage.root;
    out->rest = path;
    require(strlen(path) < sizeof out->path);
    memcpy(out->path, path, strlen(path) + 1);
}

/* No name leads anywhere from a folder that has been removed. */
sim_place sim_resolve(const sim_name *target) {
    sim_place place = {.node = target->start->names > 0 ? target->start : NULL};
    for (const char *rest = target->rest; next_name(&rest, place.name);) {
        place.folder = place.node && place.node->is_folder ? place.node : NULL;
        place.node = place.folder ? folder_find(place.folder, place.name) : NULL;
    }
    return place;
}

tamis_status sim_fail_missing(const char *path) {
    return fail(TAMIS_NOT_FOUND, "cannot use %s: No such file or directory", path);
}

tamis_status sim_find_folder(const sim_name *target, sim_node **node) {
    *node = sim_resolve(target).node;
    return *node && (*node)->is_folder ? TAMIS_OK : sim_fail_missing(target->path);
}

tamis_status sim_find_file(const sim_name *target, sim_node **node) {
    *node = sim_resolve(target).node;
    if (!*node)
        return sim_fail_missing(target->path);
    return (*node)->is_folder ? fail(TAMIS_INVALID, "%s is a folder", target->path) : TAMIS_OK;
}

tamis_status sim_find_free_name(const sim_name *target, sim_place *place) {
    *place = sim_resolve(target);
    if (place->node)
        return fail(TAMIS_IO, "cannot create %s: File exists", target->path);
    return place->folder ? TAMIS_OK : sim_fail_missing(target->path);
}

tamis_status sim_create_file(const sim_name *target, sim_node **node) {
    sim_place place;
    TRY(sim_find_free_name(target, &place));
    *node = disk_new_node(&target->disk->storage, false);
    folder_set(place.folder, place.name, *node, false);
    return TAMIS_OK;
}

static void set_durably(sim_node *folder, const char *name, sim_node *node) {
    folder_set(folder, name, node, false);
    folder_sync_name(folder, name);
}

tamis_status sim_make_folders(const sim_name *target, sim_node **node) {
    *node = target->start;
    if ((*node)->names == 0)
        return sim_fail_missing(target->path);
    char name[SIM_NAME_SIZE];
    for (const char *rest = target->rest; next_name(&rest, name);) {
        if (!folder_find(*node, name))
            set_durably(*node, name, disk_new_node(&target->disk->storage, true));
        *node = folder_find(*node, name);
        if (!(*node)->is_folder)
            return fail(TAMIS_INVALID, "%s is not a folder", target->path);
    }
    return TAMIS_OK;
}

uint64_t sim_free_bytes(sim *disk) {
    if (disk->capacity == UINT64_MAX)
        return UINT64_MAX;
    return disk->capacity - min_u64(disk->capacity, disk_used_bytes(&disk->storage));
}

/* ---- The test's side ---- */

sim *sim_new(uint64_t seed) {
    sim *disk = calloc(1, sizeof *disk);
    require(disk);
    disk->fs = (file_system){
        .open_dir = sim_open_dir,
        .read_many = sim_read_many,
    };
    pthread_mutex_init(&disk->mutex, NULL);
    disk_init(&disk->storage, seed);
    disk->capacity = UINT64_MAX;
    return disk;
}

void sim_free(sim *disk) {
    require(disk->open_handles == 0);
    disk_free(&disk->storage);
    pthread_mutex_destroy(&disk->mutex);
    free(disk);
}

file_system *sim_file_system(sim *disk) {
    return &disk->fs;
}

static sim *successor(sim *disk, uint64_t seed, void (*copy)(sim_disk *, sim_disk *)) {
    sim *next = sim_new(seed);
    pthread_mutex_lock(&disk->mutex);
    copy(&disk->storage, &next->storage);
    next->forbids_links = disk->forbids_links;
    pthread_mutex_unlock(&disk->mutex);
    return next;
}

sim *sim_after_power_cut(sim *disk, uint64_t seed) {
    return successor(disk, seed, disk_copy_after_cut);
}

sim *sim_after_kill(sim *disk, uint64_t seed) {
    return successor(disk, seed, disk_copy);
}

void sim_observe(sim *disk, sim_observer observer, void *context) {
    pthread_mutex_lock(&disk->mutex);
    disk->observer = observer;
    disk->observer_context = context;
    pthread_mutex_unlock(&disk->mutex);
}

void sim_fail(sim *disk, sim_fault fault) {
    pthread_mutex_lock(&disk->mutex);
    disk->fault = fault;
    disk->failures = 0;
    pthread_mutex_unlock(&disk->mutex);
}

void sim_pause_fault(sim *disk, bool is_paused) {
    pthread_mutex_lock(&disk->mutex);
    disk->is_paused = is_paused;
    pthread_mutex_unlock(&disk->mutex);
}

uint64_t sim_failures(sim *disk) {
    pthread_mutex_lock(&disk->mutex);
    uint64_t failures = disk->failures;
    pthread_mutex_unlock(&disk->mutex);
    return failures;
}

void sim_set_capacity(sim *disk, uint64_t bytes) {
    pthread_mutex_lock(&disk->mutex);
    disk->capacity = bytes;
    pthread_mutex_unlock(&disk->mutex);
}

void sim_forbid_links(sim *disk) {
    pthread_mutex_lock(&disk->mutex);
    disk->forbids_links = true;
    pthread_mutex_unlock(&disk->mutex);
}

uint64_t sim_used_bytes(sim *disk) {
    pthread_mutex_lock(&disk->mutex);
    uint64_t used = disk_used_bytes(&disk->storage);
    pthread_mutex_unlock(&disk->mutex);
    return used;
}

uint64_t sim_call_count(sim *disk, unsigned calls) {
    uint64_t count = 0;
    pthread_mutex_lock(&disk->mutex);
    for (unsigned kind = 0; kind < SIM_CALL_KINDS; kind++)
        count += calls >> kind & 1 ? disk->call_counts[kind] : 0;
    pthread_mutex_unlock(&disk->mutex);
    return count;
}

static sim_place place_of(sim *disk, const char *path) {
    sim_name target;
    sim_name_from_root(disk, path, &target);
    return sim_resolve(&target);
}

static int compare_names(const void *a, const void *b) {
    return strcmp(((const sim_entry *)a)->name, ((const sim_entry *)b)->name);
}

size_t sim_find_files(sim *disk, const char *dir, const char *suffix, size_t index, char *path) {
    pthread_mutex_lock(&disk->mutex);
    sim_node *folder = place_of(disk, dir).node;
    require(folder && folder->is_folder);
    sim_entry *entries = folder->now.data;
    size_t count = folder->now.size / sizeof *entries, found = 0;
    if (path && count > 0)
        qsort(entries, count, sizeof *entries, compare_names);
    for (size_t i = 0; i < count; i++)
        if (ends_with(entries[i].name, suffix) && found++ == index && path)
            snprintf(path, PATH_SIZE, "%s/%s", dir, entries[i].name);
    pthread_mutex_unlock(&disk->mutex);
    require(!path || index < found);
    return found;
}

void sim_load(sim *disk, const char *path, tamis_buf *bytes) {
    pthread_mutex_lock(&disk->mutex);
    sim_name target;
    sim_name_from_root(disk, path, &target);
    sim_node *node;
    require_ok(sim_find_file(&target, &node));
    require_ok(buf_assign(bytes, buf_slice(&node->now)));
    pthread_mutex_unlock(&disk->mutex);
}

void sim_save(sim *disk, const char *path, tamis_slice bytes) {
    pthread_mutex_lock(&disk->mutex);
    sim_place place = place_of(disk, path);
    require(place.folder);
    if (!place.node) {
        place.node = disk_new_node(&disk->storage, false);
        folder_set(place.folder, place.name, place.node, false);
        node_sync(place.folder);
    }
    place.node->reserved = 0;
    node_set_size(place.node, bytes.size);
    node_write(place.node, 0, bytes);
    node_sync(place.node);
    pthread_mutex_unlock(&disk->mutex);
}

static void remove_tree(sim_node *folder, const char *name) {
    sim_node *node = folder_find(folder, name);
    while (node->is_folder && node->now.size > 0) {
        sim_entry first = *(const sim_entry *)node->now.data;
        remove_tree(node, first.name);
    }
    set_durably(folder, name, NULL);
}

void sim_remove(sim *disk, const char *path) {
    pthread_mutex_lock(&disk->mutex);
    sim_place place = place_of(disk, path);
    require(place.folder && place.node);
    remove_tree(place.folder, place.name);
    pthread_mutex_unlock(&disk->mutex);
}

void sim_rename(sim *disk, const char *from, const char *to) {
    pthread_mutex_lock(&disk->mutex);
    sim_place source = place_of(disk, from), target = place_of(disk, to);
    require(source.folder && source.node && target.folder && source.node != target.node);
    if (target.node)
        remove_tree(target.folder, target.name);
    set_durably(target.folder, target.name, source.node);
    set_durably(source.folder, source.name, NULL);
    pthread_mutex_unlock(&disk->mutex);
}
