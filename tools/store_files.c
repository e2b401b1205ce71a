#include "tools/store_files.h"

#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file_system.h"

#define MANIFEST "manifest.mdb"

static bool is_store_file(const char *name) {
    size_t digits = strspn(name, "0123456789");
    if (digits == 0)
        return strcmp(name, MANIFEST) == 0;
    return strcmp(name + digits, ".sst") == 0 || strcmp(name + digits, ".log") == 0;
}

static bool join(char path[PATH_SIZE], const char *dir, const char *name) {
    return snprintf(path, PATH_SIZE, "%s/%s", dir, name) < PATH_SIZE;
}

tamis_status check_outside_store(const char *dir, const char *path) {
    const char *name = basename(path);
    char folder[PATH_SIZE];
    snprintf(folder, sizeof folder, "%.*s.", (int)(name - path), path);
    struct stat store, parent;
    if (is_store_file(name) && stat(dir, &store) == 0 && stat(folder, &parent) == 0 &&
        store.st_dev == parent.st_dev && store.st_ino == parent.st_ino)
        return fail(TAMIS_INVALID, "%s is a name that the store itself uses", path);
    return TAMIS_OK;
}

bool store_exists(const char *dir) {
    char path[PATH_SIZE];
    return join(path, dir, MANIFEST) && access(path, F_OK) == 0;
}

/* Cuts the last name off a path, and gives its new length. */
static size_t cut_name(char *path) {
    size_t length = strlen(path);
    while (length > 0 && path[length - 1] == '/')
        length--;
    while (length > 0 && path[length - 1] != '/')
        length--;
    path[length] = '\0';
    return length;
}

size_t existing_part(const char *dir) {
    char path[PATH_SIZE];
    snprintf(path, sizeof path, "%s", dir);
    size_t length = strlen(path);
    while (length > 0 && access(path, F_OK) != 0)
        length = cut_name(path);
    return length;
}

static tamis_status remove_file(void *dir, const char *name) {
    char path[PATH_SIZE];
    if (is_store_file(name) && join(path, dir, name))
        unlink(path);
    return TAMIS_OK;
}

void remove_new_store(const char *dir, size_t existed) {
    file_system *files = posix_file_system();
    char path[PATH_SIZE];
    snprintf(path, sizeof path, "%s", dir);
    file *lock;
    if (files->lock_dir(files, dir, &lock) != TAMIS_OK)
        return;
    files->list(files, dir, remove_file, path);
    file_close(lock);
    for (size_t length = strlen(path); length > existed; length = cut_name(path))
        rmdir(path);
}
