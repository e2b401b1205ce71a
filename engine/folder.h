/* A store's folder: the names of its files, and which of them are the store's own. */
#ifndef TAMIS_ENGINE_FOLDER_H
#define TAMIS_ENGINE_FOLDER_H

#include <stdatomic.h>

#include "base/buffer.h"
#include "base/file_system.h"
#include "sstable/file_header.h"

#define MANIFEST_NAME "manifest.mdb"
#define MANIFEST_DRAFT_NAME "manifest.tmp"

enum { FILE_NAME_SIZE = 32 };

typedef struct {
    file_system *fs;
    uint64_t store_id;
    atomic_uint_fast64_t next_number; /* for files, and for the order of runs */
    char dir[PATH_SIZE - FILE_NAME_SIZE];
} store_folder;

typedef struct {
    char text[PATH_SIZE];
} file_path;

/* TAMIS_INVALID if `dir` is empty or too long. It touches nothing. */
tamis_status folder_init(store_folder *folder, file_system *fs, const char *dir);

/* Both return path->text. */
const char *folder_named_path(const store_folder *folder, const char *name, file_path *path);
const char *folder_path(const store_folder *folder, file_type type, uint64_t number,
                        file_path *path);

static inline uint64_t folder_take_number(store_folder *folder) {
    return atomic_fetch_add(&folder->next_number, 1);
}

static inline tamis_status fail_no_store(const store_folder *folder, const char *why) {
    return fail(TAMIS_INVALID, "there is no store in %s: %s", folder->dir, why);
}

tamis_status folder_sync(const store_folder *folder);
void folder_discard(const store_folder *folder, file_type type, uint64_t number);

typedef struct {
    file_type type;
    uint64_t number;
} numbered_file;

/* The files whose names have the form of a run file's or a log's, in order of number. */
typedef struct {
    numbered_file *files;
    size_t count;
    size_t other_count; /* of all other entries */
} folder_listing;

tamis_status folder_list(const store_folder *folder, folder_listing *listing);
void folder_listing_free(folder_listing *listing);

/* Has new files numbered from `least` on, and above all that are listed. */
void folder_number_after(store_folder *folder, const folder_listing *listing, uint64_t least);

/* Removes a listed file if this store made it. One that a crash left without a header counts as
 * the store's if its number is not far above `known_number`. */
void folder_discard_if_own(const store_folder *folder, numbered_file listed, uint64_t known_number);

#endif
