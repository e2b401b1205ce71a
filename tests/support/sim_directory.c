/* The simulator's open folders. A handle holds its node, so it follows the folder's renames. */
#include <stdlib.h>

#include "tests/support/sim_internal.h"
#include "tests/support/suite.h"

typedef struct {
    directory base;
    sim_node *node;
    bool holds_lock;
    char path[];
} sim_directory;

static sim_node *node_of(const directory *dir) {
    return ((const sim_directory *)dir)->node;
}

void sim_name_in(const directory *dir, const char *name, sim_name *out) {
    out->disk = (sim *)dir->fs;
    out->start = node_of(dir);
    out->rest = name;
    require(strlen(dir->path) + 1 + strlen(name) < sizeof out->path);
    stpcpy(stpcpy(stpcpy(out->path, dir->path), "/"), name);
}

static tamis_status check_live(const directory *self) {
    return node_of(self)->names > 0 ? TAMIS_OK : sim_fail_missing(self->path);
}

/* ---- Looking ---- */

static tamis_status list(directory *self, name_visitor visit, void *context) {
    sim_attempt attempt = call_begin((sim *)self->fs, SIM_READ, self->path);
    tamis_buf copy = {0};
    sim_bytes_assign(&copy, &node_of(self)->now);
    tamis_status status = call_end(&attempt, check_live(self));
    const sim_entry *entries = copy.data;
    for (size_t i = copy.size / sizeof *entries; status == TAMIS_OK && i > 0; i--)
        status = visit(context, entries[i - 1].name);
    free(copy.data);
    return status;
}

static tamis_status describe(directory *self, const char *name, file_info *info) {
    sim_name target;
    sim_name_in(self, name, &target);
    sim_attempt attempt = call_begin(target.disk, SIM_READ, target.path);
    const sim_node *node = sim_resolve(&target).node;
    if (node && attempt.failure == TAMIS_OK)
        *info = (file_info){node->id, node_size(node)};
    return call_end(&attempt, node ? TAMIS_OK : sim_fail_missing(target.path));
}

static uint64_t stamp(directory *self) {
    sim *disk = (sim *)self->fs;
    pthread_mutex_lock(&disk->mutex);
    uint64_t result = node_of(self)->names > 0 ? node_of(self)->changes + 1 : 0;
    pthread_mutex_unlock(&disk->mutex);
    return result;
}

static uint64_t free_space(directory *self) {
    sim *disk = (sim *)self->fs;
    pthread_mutex_lock(&disk->mutex);
    uint64_t bytes = sim_free_bytes(disk);
    pthread_mutex_unlock(&disk->mutex);
    return bytes;
}

/* ---- Changing ---- */

static tamis_status sync_entries(directory *self) {
    sim_attempt attempt = call_begin((sim *)self->fs, SIM_SYNC_DIR, self->path);
    if (attempt.has_effect)
        node_sync(node_of(self));
    return call_end(&attempt, check_live(self));
}

static tamis_status drop_name(const sim_name *target) {
    sim_place place = sim_resolve(target);
    if (!place.node || !place.folder)
        return sim_fail_missing(target->path);
    if (place.node->is_folder && place.node->now.size > 0)
        return fail(TAMIS_IO, "cannot remove %s: Directory not empty", target->path);
    folder_set(place.folder, place.name, NULL, false);
    return TAMIS_OK;
}

static tamis_status remove_name(directory *self, const char *name) {
    sim_name target;
    sim_name_in(self, name, &target);
    sim_attempt attempt = call_begin(target.disk, SIM_REMOVE, target.path);
    return call_end(&attempt, attempt.has_effect ? drop_name(&target) : TAMIS_OK);
}

static tamis_status move_name(const sim_name *from, const sim_name *to) {
    sim_place source = sim_resolve(from), target = sim_resolve(to);
    if (!source.node || !source.folder || !target.folder)
        return sim_fail_missing(source.node ? to->path : from->path);
    if (source.node == target.node)
        return TAMIS_OK;
    folder_set(target.folder, target.name, source.node, false);
    folder_set(source.folder, source.name, NULL, source.folder == target.folder);
    return TAMIS_OK;
}

static tamis_status rename_name(directory *self, const char *from, const char *to) {
    sim_name source, target;
    sim_name_in(self, from, &source);
    sim_name_in(self, to, &target);
    sim_attempt attempt = call_begin(target.disk, SIM_RENAME, target.path);
    return call_end(&attempt, attempt.has_effect ? move_name(&source, &target) : TAMIS_OK);
}

static tamis_status add_name(const sim_name *from, const sim_name *to) {
    sim_node *node;
    sim_place place;
    TRY(sim_find_file(from, &node));
    TRY(sim_find_free_name(to, &place));
    if (to->disk->forbids_links)
        return fail(TAMIS_UNSUPPORTED, "cannot link %s to %s: Invalid cross-device link",
                    from->path, to->path);
    folder_set(place.folder, place.name, node, false);
    return TAMIS_OK;
}

static tamis_status link_name(directory *self, const char *name, directory *to,
                              const char *new_name) {
    require(self->fs == to->fs);
    sim_name source, target;
    sim_name_in(self, name, &source);
    sim_name_in(to, new_name, &target);
    sim_attempt attempt = call_begin(target.disk, SIM_LINK, target.path);
    return call_end(&attempt, attempt.has_effect ? add_name(&source, &target) : TAMIS_OK);
}

static tamis_status resize_reserve(const sim_name *target, uint64_t size, bool may_grow) {
    sim_node *node = sim_resolve(target).node;
    if (size == 0)
        return node ? drop_name(target) : TAMIS_OK;
    uint64_t before = node ? node_size(node) : 0;
    if (size > before && (!may_grow || size - before > sim_free_bytes(target->disk)))
        return fail(TAMIS_NO_SPACE, "cannot reserve space in %s: No space left on device",
                    target->path);
    TRY((node ? sim_find_file : sim_create_file)(target, &node));
    if (size < node->now.size)
        node_set_size(node, size);
    node->reserved = size - node->now.size;
    return TAMIS_OK;
}

static tamis_status reserve(directory *self, const char *name, uint64_t size) {
    sim_name target;
    sim_name_in(self, name, &target);
    sim_attempt attempt = call_begin(target.disk, SIM_RESERVE, target.path);
    bool may_grow = attempt.failure == TAMIS_OK;
    return call_end(&attempt,
                    attempt.has_effect ? resize_reserve(&target, size, may_grow) : TAMIS_OK);
}

/* ---- Opening, locking and closing ---- */

static tamis_status lock(directory *self) {
    sim_directory *dir = (sim_directory *)self;
    sim_attempt attempt = call_begin((sim *)self->fs, SIM_OPEN, self->path);
    if (dir->node->is_locked)
        return call_end(&attempt, fail(TAMIS_BUSY, "%s is locked by another writer", self->path));
    dir->node->is_locked = dir->holds_lock = attempt.failure == TAMIS_OK;
    return call_end(&attempt, TAMIS_OK);
}

static void close_dir(directory *self) {
    sim_directory *dir = (sim_directory *)self;
    sim *disk = (sim *)self->fs;
    pthread_mutex_lock(&disk->mutex);
    disk->open_handles--;
    if (dir->holds_lock)
        dir->node->is_locked = false;
    pthread_mutex_unlock(&disk->mutex);
    free(dir);
}

static tamis_status open_inner_dir(directory *self, const char *name, dir_mode mode,
                                   directory **opened);

static const directory_ops ops = {
    .open = sim_open,
    .open_dir = open_inner_dir,
    .list = list,
    .describe = describe,
    .stamp = stamp,
    .sync = sync_entries,
    .remove = remove_name,
    .rename = rename_name,
    .link = link_name,
    .lock = lock,
    .free_space = free_space,
    .reserve = reserve,
    .read_records = sim_read_records,
    .open_records = sim_open_records,
    .close = close_dir,
};

static tamis_status open_named(const sim_name *target, dir_mode mode, directory **opened) {
    sim *disk = target->disk;
    *opened = NULL;
    sim_attempt attempt =
        call_begin(disk, mode == DIR_CREATE ? SIM_MAKE_DIR : SIM_OPEN, target->path);
    sim_node *node = NULL;
    tamis_status status = TAMIS_IO;
    if (attempt.has_effect)
        status = (mode == DIR_CREATE ? sim_make_folders : sim_find_folder)(target, &node);
    if (status == TAMIS_OK && attempt.failure == TAMIS_OK) {
        size_t path_size = strlen(target->path) + 1;
        sim_directory *dir = malloc(sizeof *dir + path_size);
        require(dir);
        *dir = (sim_directory){.node = node};
        dir->base = (directory){&ops, &disk->fs, memcpy(dir->path, target->path, path_size)};
        disk->open_handles++;
        *opened = &dir->base;
    }
    return call_end(&attempt, status);
}

static tamis_status open_inner_dir(directory *self, const char *name, dir_mode mode,
                                   directory **opened) {
    sim_name target;
    sim_name_in(self, name, &target);
    return open_named(&target, mode, opened);
}

tamis_status sim_open_dir(file_system *fs, const char *path, dir_mode mode, directory **opened) {
    sim_name target;
    sim_name_from_root((sim *)fs, path, &target);
    return open_named(&target, mode, opened);
}
