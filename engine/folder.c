#include "engine/folder.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/memory.h"

enum { NUMBER_DIGITS_MAX = 15, NUMBERS_IN_FLIGHT = 256 };

tamis_status folder_init(store_folder *folder, file_system *fs, const char *dir) {
    size_t length = strlen(dir);
    while (length > 1 && dir[length - 1] == '/')
        length--;
    if (length == 0)
        return fail(TAMIS_INVALID, "the store's path is empty");
    if (length >= sizeof folder->dir)
        return fail(TAMIS_INVALID, "the store's path has %zu bytes, and the limit is %zu", length,
                    sizeof folder->dir - 1);
    *folder = (store_folder){.fs = fs, .next_number = 1};
    memcpy(folder->dir, dir, length);
    return TAMIS_OK;
}

static void format_name(file_type type, uint64_t number, char name[FILE_NAME_SIZE]) {
    snprintf(name, FILE_NAME_SIZE, "%06" PRIu64 "%s", number,
             type == FILE_TYPE_RUN ? ".sst" : ".log");
}

const char *folder_named_path(const store_folder *folder, const char *name, file_path *path) {
    snprintf(path->text, sizeof path->text, "%s/%.*s", folder->dir, FILE_NAME_SIZE - 1, name);
    return path->text;
}

const char *folder_path(const store_folder *folder, file_type type, uint64_t number,
                        file_path *path) {
    char name[FILE_NAME_SIZE];
    format_name(type, number, name);
    return folder_named_path(folder, name, path);
}

tamis_status folder_sync(const store_folder *folder) {
    return must_exist(folder->fs->sync_dir(folder->fs, folder->dir));
}

void folder_discard(const store_folder *folder, file_type type, uint64_t number) {
    file_path path;
    file_discard(folder->fs, folder_path(folder, type, number, &path));
}

typedef struct {
    tamis_buf files;
    size_t other_count;
} listing_draft;

static tamis_status note_name(void *context, const char *name) {
    listing_draft *draft = context;
    size_t digits = strspn(name, "0123456789");
    numbered_file listed = {strcmp(name + digits, ".sst") == 0 ? FILE_TYPE_RUN : FILE_TYPE_LOG,
                            digits <= NUMBER_DIGITS_MAX ? strtoull(name, NULL, 10) : 0};
    char own_name[FILE_NAME_SIZE];
    format_name(listed.type, listed.number, own_name);
    if (listed.number > 0 && strcmp(name, own_name) == 0)
        return buf_append(&draft->files, &listed, sizeof listed);
    draft->other_count++;
    return TAMIS_OK;
}

static int by_number(const void *a, const void *b) {
    return compare_u64(((const numbered_file *)a)->number, ((const numbered_file *)b)->number);
}

tamis_status folder_list(const store_folder *folder, folder_listing *listing) {
    listing_draft draft = {0};
    tamis_status status = folder->fs->list(folder->fs, folder->dir, note_name, &draft);
    if (status != TAMIS_OK)
        tamis_buf_free(&draft.files);
    *listing = (folder_listing){draft.files.data, draft.files.size / sizeof(numbered_file),
                                draft.other_count};
    if (listing->count > 0)
        qsort(listing->files, listing->count, sizeof *listing->files, by_number);
    return status;
}

void folder_listing_free(folder_listing *listing) {
    mem_free(listing->files);
    *listing = (folder_listing){0};
}

void folder_number_after(store_folder *folder, const folder_listing *listing, uint64_t least) {
    uint64_t last = listing->count ? listing->files[listing->count - 1].number : 0;
    folder->next_number = max_u64(least, last + 1);
}

static bool starts_as_own(const store_folder *folder, numbered_file listed, uint64_t known_number,
                          tamis_slice start) {
    uint8_t own[FILE_HEADER_SIZE];
    file_header_encode(listed.type, &(file_header){folder->store_id, listed.number, 0}, own);
    bool matches = slice_starts_with(slice_of(own, sizeof own), start);
    if (matches && start.size == FILE_IDENTITY_SIZE)
        return true;
    return (matches || slice_is_zero(start)) && listed.number < known_number + NUMBERS_IN_FLIGHT;
}

void folder_discard_if_own(const store_folder *folder, numbered_file listed,
                           uint64_t known_number) {
    file_path path;
    file *input;
    if (folder->fs->open(folder->fs, folder_path(folder, listed.type, listed.number, &path),
                         FILE_READ, &input) != TAMIS_OK)
        return;
    tamis_buf scratch = {0};
    const uint8_t *bytes = NULL;
    uint64_t size = 0;
    tamis_status status = file_size(input, &size);
    size = min_u64(size, FILE_IDENTITY_SIZE);
    if (status == TAMIS_OK && size > 0)
        status = file_read(input, 0, size, &scratch, &bytes);
    bool is_own =
        status == TAMIS_OK && starts_as_own(folder, listed, known_number, slice_of(bytes, size));
    tamis_buf_free(&scratch);
    file_close(input);
    if (is_own)
        file_discard(folder->fs, path.text);
}
