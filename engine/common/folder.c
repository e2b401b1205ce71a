#include "engine/common/folder.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/file_io.h"

enum { NUMBER_DIGITS_MAX = 15, NUMBERS_IN_FLIGHT = 256 };

tamis_status folder_open(store_folder *folder, file_system *fs, const char *path, dir_mode mode) {
    *folder = (store_folder){.next_number = 1};
    size_t length = strlen(path);
    while (length > 1 && path[length - 1] == '/')
        length--;
    if (length == 0)
        return fail(TAMIS_INVALID, "the store's path is empty");
    if (length >= sizeof folder->path)
        return fail(TAMIS_INVALID, "the store's path has %zu bytes, and the limit is %zu", length,
                    sizeof folder->path - 1);
    memcpy(folder->path, path, length);
    tamis_status status = fs->open_dir(fs, folder->path, mode, &folder->dir);
    if (status == TAMIS_NOT_FOUND && mode == DIR_EXISTING)
        return fail_no_store(folder, "there is no such folder");
    return must_exist(status);
}

void folder_close(store_folder *folder) {
    dir_close(folder->dir);
    folder->dir = NULL;
}

file_name numbered_name(file_type type, uint64_t number) {
    file_name name;
    snprintf(name.text, sizeof name.text, "%06" PRIu64 "%s", number,
             type == FILE_TYPE_RUN ? ".sst" : ".log");
    return name;
}

const char *folder_named_path(const store_folder *folder, const char *name, file_path *path) {
    snprintf(path->text, sizeof path->text, "%s/%.*s", folder->path, FILE_NAME_SIZE - 1, name);
    return path->text;
}

const char *folder_path(const store_folder *folder, file_type type, uint64_t number,
                        file_path *path) {
    return folder_named_path(folder, numbered_name(type, number).text, path);
}

/* The writer may itself replace the manifest meanwhile, and then changes the id first. */
tamis_status folder_check_manifest(const store_folder *folder) {
    uint64_t id = folder->manifest_id;
    if (id == NO_MANIFEST) {
        tamis_status found =
            folder->dir->ops->describe(folder->dir, MANIFEST_NAME, &(file_info){0});
        if (found != TAMIS_OK)
            return found == TAMIS_NOT_FOUND ? TAMIS_OK : found;
    }
    tamis_status status = id ? dir_check_holds(folder->dir, MANIFEST_NAME, id) : TAMIS_OK;
    return id == folder->manifest_id ? status : TAMIS_OK;
}

tamis_status folder_open_output(const store_folder *folder, file_type type, uint64_t number,
                                file_mode mode, file **opened) {
    TRY(folder_check_manifest(folder));
    return must_exist(dir_open_file(folder->dir, numbered_name(type, number).text, mode, opened));
}

void folder_discard(const store_folder *folder, file_type type, uint64_t number) {
    saved_error kept;
    error_save(&kept, TAMIS_IO);
    if (folder_check_manifest(folder) != TAMIS_CORRUPT)
        dir_discard(folder->dir, numbered_name(type, number).text);
    error_restore(&kept);
}

static tamis_status note_name(void *context, const char *name) {
    folder_listing *listing = context;
    size_t digits = strspn(name, "0123456789");
    numbered_file listed = {strcmp(name + digits, ".sst") == 0 ? FILE_TYPE_RUN : FILE_TYPE_LOG,
                            digits <= NUMBER_DIGITS_MAX ? strtoull(name, NULL, 10) : 0};

    if (listed.number > 0 && strcmp(name, numbered_name(listed.type, listed.number).text) == 0)
        return array_push(&listing->files, listed);
    listing->other_count++;
    return TAMIS_OK;
}

static int by_number(const void *a, const void *b) {
    return compare_u64(((const numbered_file *)a)->number, ((const numbered_file *)b)->number);
}

tamis_status folder_list(const store_folder *folder, folder_listing *listing) {
    *listing = (folder_listing){0};
    tamis_status status = must_exist(folder->dir->ops->list(folder->dir, note_name, listing));
    if (status != TAMIS_OK)
        folder_listing_free(listing);
    if (listing->files.count > 0)
        qsort(listing->files.items, listing->files.count, sizeof(numbered_file), by_number);
    return status;
}

void folder_listing_free(folder_listing *listing) {
    array_free(&listing->files);
}

void folder_number_after(store_folder *folder, const folder_listing *listing, uint64_t least) {
    uint64_t last =
        listing->files.count ? listing->files.items[listing->files.count - 1].number : 0;
    folder->next_number = max_u64(least, last + 1);
}

static bool starts_as_own(const store_folder *folder, numbered_file listed, uint64_t known_number,
                          tamis_slice start) {
    file_header own = {.store_id = folder->store_id, .number = listed.number};
    bool matches = file_header_may_start(listed.type, &own, start);
    if (matches && start.size == FILE_IDENTITY_SIZE)
        return true;
    return (matches || slice_is_zero(start)) && listed.number < known_number + NUMBERS_IN_FLIGHT;
}

void folder_discard_if_own(const store_folder *folder, numbered_file listed,
                           uint64_t known_number) {
    file *input;
    if (dir_open_file(folder->dir, numbered_name(listed.type, listed.number).text, FILE_READ,
                      &input) != TAMIS_OK)
        return;
    tamis_buf scratch = {0};
    tamis_slice start;
    bool is_own = file_read_start(input, FILE_IDENTITY_SIZE, &scratch, &start) == TAMIS_OK &&
                  starts_as_own(folder, listed, known_number, start);
    tamis_buf_free(&scratch);
    file_close(input);
    if (is_own)
        folder_discard(folder, listed.type, listed.number);
}

/* It polls, since only a signal could end a blocking flock, and the library installs no handler. */
tamis_status folder_lock(const store_folder *folder, uint64_t wait_millis) {
    enum { POLL_NANOS = 10 * NANOS_PER_MILLI };
    uint64_t start = wait_millis > 0 ? clock_nanos() : 0;
    tamis_status status;
    while ((status = folder->dir->ops->lock(folder->dir)) == TAMIS_BUSY) {
        if (wait_millis == 0 || (clock_nanos() - start) / NANOS_PER_MILLI >= wait_millis)
            return fail(status,
                        "%s. %s the option lock_wait, such as lock_wait=30s, to wait for it, "
                        "or share the store through `tamis serve`",
                        tamis_last_error(), wait_millis ? "Raise" : "Set");
        if (!clock_sleep(POLL_NANOS))
            return fail(status, "the wait for the writer of %s was interrupted by a signal",
                        folder->path);
    }
    return status;
}
