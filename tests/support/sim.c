/* The simulator's faults, paths and folders. */
#include <stdio.h>
#include <stdlib.h>

#include "base/buffer.h"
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
        void *context = disk->observer_context;
        pthread_mutex_unlock(&disk->mutex);
        saved_error message; /* the caller may be cleaning up after a failure */
        error_save(&message, TAMIS_IO);
        observer(context, disk, call, path);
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

sim_place sim_resolve(sim *disk, const char *path) {
    sim_place place = {.node = disk->storage.root};
    while (next_name(&path, place.name)) {
        place.folder = place.node && place.node->is_folder ? place.node : NULL;
        place.node = place.folder ? folder_find(place.folder, place.name) : NULL;
    }
    return place;
}

static tamis_status fail_missing(const char *path) {
    return fail(TAMIS_NOT_FOUND, "cannot use %s: No such file or directory", path);
}

static tamis_status find_folder(sim *disk, const char *dir, sim_node **folder) {
    *folder = sim_resolve(disk, dir).node;
    return *folder && (*folder)->is_folder ? TAMIS_OK : fail_missing(dir);
}

tamis_status sim_find_file(sim *disk, const char *path, sim_node **node) {
    *node = sim_resolve(disk, path).node;
    if (!*node)
        return fail_missing(path);
    return (*node)->is_folder ? fail(TAMIS_INVALID, "%s is a folder", path) : TAMIS_OK;
}

static tamis_status find_free_name(sim *disk, const char *path, sim_place *place) {
    *place = sim_resolve(disk, path);
    if (place->node)
        return fail(TAMIS_IO, "cannot create %s: File exists", path);
    return place->folder ? TAMIS_OK : fail_missing(path);
}

tamis_status sim_create_file(sim *disk, const char *path, sim_node **node) {
    sim_place place;
    TRY(find_free_name(disk, path, &place));
    *node = disk_new_node(&disk->storage, false);
    folder_set(place.folder, place.name, *node, false);
    return TAMIS_OK;
}

uint64_t sim_free_bytes(sim *disk) {
    if (disk->capacity == UINT64_MAX)
        return UINT64_MAX;
    return disk->capacity - min_u64(disk->capacity, disk_used_bytes(&disk->storage));
}

/* ---- Folders ---- */

static tamis_status list(file_system *fs, const char *dir, name_visitor visit, void *context) {
    sim_attempt attempt = call_begin((sim *)fs, SIM_READ, dir);
    sim_node *folder;
    tamis_buf copy = {0};
    tamis_status status = find_folder(attempt.disk, dir, &folder);
    if (status == TAMIS_OK)
        sim_bytes_assign(&copy, &folder->now);
    status = call_end(&attempt, status);
    const sim_entry *entries = copy.data;
    for (size_t i = copy.size / sizeof *entries; status == TAMIS_OK && i > 0; i--)
        status = visit(context, entries[i - 1].name);
    free(copy.data);
    return status;
}

static tamis_status make_folders(sim *disk, const char *dir) {
    sim_node *folder = disk->storage.root;
    char name[SIM_NAME_SIZE];
    for (const char *rest = dir; next_name(&rest, name); folder = folder_find(folder, name)) {
        if (!folder_find(folder, name)) {
            folder_set(folder, name, disk_new_node(&disk->storage, true), false);
            folder_sync_name(folder, name);
        }
        if (!folder_find(folder, name)->is_folder)
            return fail(TAMIS_INVALID, "%s is not a folder", dir);
    }
    return TAMIS_OK;
}

static tamis_status make_dir(file_system *fs, const char *dir) {
    sim_attempt attempt = call_begin((sim *)fs, SIM_MAKE_DIR, dir);
    return call_end(&attempt, attempt.has_effect ? make_folders(attempt.disk, dir) : TAMIS_OK);
}

static tamis_status sync_dir(file_system *fs, const char *dir) {
    sim_attempt attempt = call_begin((sim *)fs, SIM_SYNC_DIR, dir);
    sim_node *folder;
    tamis_status status = find_folder(attempt.disk, dir, &folder);
    if (status == TAMIS_OK && attempt.has_effect)
        node_sync(folder);
    return call_end(&attempt, status);
}

static tamis_status remove_name(sim *disk, const char *path) {
    sim_place place = sim_resolve(disk, path);
    if (!place.node || !place.folder)
        return fail_missing(path);
    if (place.node->is_folder && place.node->now.size > 0)
        return fail(TAMIS_IO, "cannot remove %s: Directory not empty", path);
    folder_set(place.folder, place.name, NULL, false);
    return TAMIS_OK;
}

static tamis_status remove_path(file_system *fs, const char *path) {
    sim_attempt attempt = call_begin((sim *)fs, SIM_REMOVE, path);
    return call_end(&attempt, attempt.has_effect ? remove_name(attempt.disk, path) : TAMIS_OK);
}

static tamis_status move_name(sim *disk, const char *from, const char *to) {
    sim_place source = sim_resolve(disk, from), target = sim_resolve(disk, to);
    if (!source.node || !source.folder || !target.folder)
        return fail_missing(source.node ? to : from);
    if (source.node == target.node)
        return TAMIS_OK;
    folder_set(target.folder, target.name, source.node, false);
    folder_set(source.folder, source.name, NULL, source.folder == target.folder);
    return TAMIS_OK;
}

static tamis_status rename_path(file_system *fs, const char *from, const char *to) {
    sim_attempt attempt = call_begin((sim *)fs, SIM_RENAME, to);
    return call_end(&attempt, attempt.has_effect ? move_name(attempt.disk, from, to) : TAMIS_OK);
}

static tamis_status add_name(sim *disk, const char *from, const char *to) {
    sim_node *node;
    sim_place place;
    TRY(sim_find_file(disk, from, &node));
    TRY(find_free_name(disk, to, &place));
    if (disk->forbids_links)
        return fail(TAMIS_UNSUPPORTED, "cannot link %s to %s: Invalid cross-device link", from, to);
    folder_set(place.folder, place.name, node, false);
    return TAMIS_OK;
}

static tamis_status link_path(file_system *fs, const char *from, const char *to) {
    sim_attempt attempt = call_begin((sim *)fs, SIM_LINK, to);
    return call_end(&attempt, attempt.has_effect ? add_name(attempt.disk, from, to) : TAMIS_OK);
}

/* ---- The test's side ---- */

sim *sim_new(uint64_t seed) {
    sim *disk = calloc(1, sizeof *disk);
    require(disk);
    disk->fs = (file_system){
        .open = sim_open,
        .list = list,
        .make_dir = make_dir,
        .sync_dir = sync_dir,
        .remove = remove_path,
        .rename = rename_path,
        .link = link_path,
        .lock_dir = sim_lock_dir,
        .read_many = sim_read_many,
        .close_queue = sim_close_queue,
        .read_records = sim_read_records,
        .open_records = sim_open_records,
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

static int compare_names(const void *a, const void *b) {
    return strcmp(((const sim_entry *)a)->name, ((const sim_entry *)b)->name);
}

size_t sim_find_files(sim *disk, const char *dir, const char *suffix, size_t index, char *path) {
    pthread_mutex_lock(&disk->mutex);
    sim_node *folder;
    require_ok(find_folder(disk, dir, &folder));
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
    sim_node *node;
    require_ok(sim_find_file(disk, path, &node));
    require_ok(buf_assign(bytes, buf_slice(&node->now)));
    pthread_mutex_unlock(&disk->mutex);
}

void sim_save(sim *disk, const char *path, tamis_slice bytes) {
    pthread_mutex_lock(&disk->mutex);
    sim_place place = sim_resolve(disk, path);
    if (!place.node) {
        require_ok(sim_create_file(disk, path, &place.node));
        node_sync(place.folder);
    }
    node_set_size(place.node, bytes.size);
    node_write(place.node, 0, bytes);
    node_sync(place.node);
    pthread_mutex_unlock(&disk->mutex);
}
