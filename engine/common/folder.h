/* A store's folder: the names of its files, and which of them are the store's own.
 *
 * A store is the folder that was opened, not its path. A writer also holds on to its manifest: once
 * that name leads to another file, or to none, the folder's contents are somebody else's, and
 * nothing in it is created, changed or removed any more.
 */
#ifndef TAMIS_ENGINE_COMMON_FOLDER_H
#define TAMIS_ENGINE_COMMON_FOLDER_H

#include <stdatomic.h>

#include "base/array.h"
#include "base/buffer.h"
#include "base/file_system.h"
#include "sstable/file_header.h"

#define MANIFEST_NAME "manifest.mdb"
#define MANIFEST_DRAFT_NAME "manifest.tmp"
#define RESERVE_NAME "tamis.reserve"

/* In place of an id, for a repair that found no manifest. */
#define NO_MANIFEST UINT64_MAX

typedef struct {
    directory *dir;
    uint64_t store_id;
    atomic_uint_fast64_t next_number;      /* for files, and for the order of runs */
    atomic_uint_fast64_t manifest_id;      /* of the file that a writer holds, or 0 */
    char path[PATH_SIZE - FILE_NAME_SIZE]; /* for messages */
} store_folder;

typedef struct {
    char text[FILE_NAME_SIZE];
} file_name;

typedef struct {
    char text[PATH_SIZE];
} file_path;

/* TAMIS_INVALID if `path` is empty or too long, or if the folder should exist and does not. The
 * folder can be closed whatever the result. */
tamis_status folder_open(store_folder *folder, file_system *fs, const char *path, dir_mode mode);
void folder_close(store_folder *folder);

file_name numbered_name(file_type type, uint64_t number);

/* For messages. Both return path->text. */
const char *folder_named_path(const store_folder *folder, const char *name, file_path *path);
const char *folder_path(const store_folder *folder, file_type type, uint64_t number,
                        file_path *path);

static inline uint64_t folder_take_number(store_folder *folder) {
    return atomic_fetch_add(&folder->next_number, 1);
}

static inline uint64_t folder_free_space(const store_folder *folder) {
    return folder->dir->ops->free_space(folder->dir);
}

static inline tamis_status fail_no_store(const store_folder *folder, const char *why) {
    return fail(TAMIS_INVALID, "there is no store in %s: %s", folder->path, why);
}

/* TAMIS_CORRUPT if a writer's manifest has been removed or replaced. */
tamis_status folder_check_manifest(const store_folder *folder);

/* Opens or creates a run file or a log, to write it. */
tamis_status folder_open_output(const store_folder *folder, file_type type, uint64_t number,
                                file_mode mode, file **opened);
void folder_discard(const store_folder *folder, file_type type, uint64_t number);

typedef struct {
    file_type type;
    uint64_t number;
} numbered_file;

/* The files whose names have the form of a run file's or a log's, in order of number. */
typedef struct {
    ARRAY_OF(numbered_file) files;
    size_t other_count; /* of all other entries */
} folder_listing;

tamis_status folder_list(const store_folder *folder, folder_listing *listing);
void folder_listing_free(folder_listing *listing);

/* Sets the next file number to at least `least`, and above that of every listed file. */
void folder_number_after(store_folder *folder, const folder_listing *listing, uint64_t least);

/* Removes a listed file if this store made it. One that a crash left without a header counts as
 * the store's if its number is not far above `known_number`. */
void folder_discard_if_own(const store_folder *folder, numbered_file listed, uint64_t known_number);

/* Takes the folder for this writer. While another has it, this waits up to `wait_millis`, or until
 * a signal handler has run on this thread, and then returns TAMIS_BUSY. */
tamis_status folder_lock(const store_folder *folder, uint64_t wait_millis);

#endif
