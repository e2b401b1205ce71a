#include "tools/store/store_files.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

bool is_store_file(const char *name) {
    size_t digits = strspn(name, "0123456789");
    if (digits == 0)
        return strcmp(name, MANIFEST_NAME) == 0 || strcmp(name, MANIFEST_DRAFT_NAME) == 0 ||
               strcmp(name, RESERVE_NAME) == 0;
    return strcmp(name + digits, ".sst") == 0 || strcmp(name + digits, ".log") == 0;
}

tamis_status check_outside_store(const char *dir, const char *path) {
    char resolved[PATH_SIZE], folder[PATH_SIZE];
    const char *target = realpath(path, resolved) ? resolved : path, *name = basename(target);
    snprintf(folder, sizeof folder, "%.*s.", (int)(name - target), target);
    struct stat store, parent;
    if (is_store_file(name) && stat(dir, &store) == 0 && stat(folder, &parent) == 0 &&
        store.st_dev == parent.st_dev && store.st_ino == parent.st_ino)
        return fail(TAMIS_INVALID, "%s is a name that the store itself uses", path);
    return TAMIS_OK;
}

bool store_exists(const char *dir) {
    char path[PATH_SIZE];
    snprintf(path, sizeof path, "%s/" MANIFEST_NAME, dir);
    return access(path, F_OK) == 0;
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

tamis_status site_note(store_site *site, const char *dir) {
    site->path = dir;
    file_path path;
    snprintf(path.text, sizeof path.text, "%s", dir);
    site->existing_length = strlen(path.text);
    while (site->existing_length > 0 && access(path.text, F_OK) != 0)
        site->existing_length = cut_name(path.text);

    store_folder folder;
    tamis_status status = folder_open(&folder, posix_file_system(), dir, DIR_EXISTING);
    if (status != TAMIS_OK) /* the open itself will say what is wrong with the path */
        return status == TAMIS_INVALID ? TAMIS_OK : status;
    file_info manifest;
    site->had_store = folder.dir->ops->describe(folder.dir, MANIFEST_NAME, &manifest) == TAMIS_OK;
    status = folder_list(&folder, &site->lookalikes);
    folder_close(&folder);
    return status;
}

void site_free(store_site *site) {
    folder_listing_free(&site->lookalikes);
}

static bool was_there(const store_site *site, numbered_file listed) {
    for (size_t i = 0; i < site->lookalikes.files.count; i++) {
        numbered_file old = site->lookalikes.files.items[i];
        if (old.type == listed.type && old.number == listed.number)
            return true;
    }
    return false;
}

static void remove_files(const store_site *site, const store_folder *folder) {
    folder_listing now;
    if (folder_list(folder, &now) != TAMIS_OK)
        return;
    for_each (listed, &now.files)
        if (!was_there(site, *listed))
            folder_discard(folder, listed->type, listed->number);
    folder_listing_free(&now);
    dir_discard(folder->dir, RESERVE_NAME);
    dir_discard(folder->dir, MANIFEST_NAME);
}

void site_restore(const store_site *site) {
    store_folder folder;
    bool is_locked =
        folder_open(&folder, posix_file_system(), site->path, DIR_EXISTING) == TAMIS_OK &&
        folder.dir->ops->lock(folder.dir) == TAMIS_OK;
    if (is_locked)
        remove_files(site, &folder);
    folder_close(&folder);
    if (!is_locked)
        return;
    file_path path;
    snprintf(path.text, sizeof path.text, "%s", folder.path);
    for (size_t length = strlen(path.text); length > site->existing_length;
         length = cut_name(path.text))
        rmdir(path.text);
}
