/* All of the library's access to storage, as tables of functions.
 *
 * posix_file_system() is the real one. Tests supply one that fails calls and cuts the power.
 * Every failure sets a message that names the operation, the path and the cause. A name or path
 * that does not exist, or that leads through something other than a folder, gives TAMIS_NOT_FOUND
 * with a message. No function here is a cancellation point.
 *
 * A path is followed once, to open a folder. Files are then reached by name through that folder,
 * wherever it is moved and whatever takes its place. Their `path` is only for messages.
 *
 * After a power cut only this much is certain: a file's bytes and length as of its last `sync`, a
 * folder's entries as of its last `sync`, and each record store's last successful `commit`.
 * Of later writes any 512-byte sector may hold any of the states it has had, and what was never
 * written reads as zeros.
 */
#ifndef TAMIS_BASE_FILE_SYSTEM_H
#define TAMIS_BASE_FILE_SYSTEM_H

#include "base/status.h"

enum { PATH_SIZE = 4096, FILE_NAME_SIZE = 32, SECTOR_SIZE = 512 };

typedef struct file file;
typedef struct directory directory;
typedef struct file_system file_system;
typedef struct record_store record_store;

typedef enum {
    FILE_READ,
    FILE_READ_DIRECT, /* past the page cache; TAMIS_UNSUPPORTED where that is refused */
    FILE_READ_MAPPED, /* the file must no longer change; it holds no descriptor */
    FILE_CREATE,      /* a new file to write; TAMIS_IO if the name is taken */
    FILE_UPDATE,      /* an existing file to write */
} file_mode;

typedef struct {
    /* Points *bytes at `size` bytes from `offset`, in `scratch` (grown as needed, its contents
     * lost) or in the file's mapping. A file that ends sooner is TAMIS_CORRUPT. Thread-safe. */
    tamis_status (*read)(file *self, uint64_t offset, size_t size, tamis_buf *scratch,
                         const uint8_t **bytes);
    /* Once it returns, the bytes survive the death of the process. A failure may leave part. */
    tamis_status (*write)(file *self, uint64_t offset, const void *data, size_t size);
    /* As `write`, for small pieces that follow one another. It may go through a mapping and make
     * no system call, and may leave the file longer than what was written, filled with zeros. */
    tamis_status (*write_mapped)(file *self, uint64_t offset, const void *data, size_t size);
    /* May run while another thread writes. After a failure no later success means anything. */
    tamis_status (*sync)(file *self);
    /* Starts writing a range back without waiting, so that `sync` has less left. A hint. */
    void (*start_sync)(file *self, uint64_t offset, size_t size);
    tamis_status (*truncate)(file *self, uint64_t size);
    tamis_status (*size)(file *self, uint64_t *size);
    /* Leaves this thread's message alone. Whatever matters has been synced, so it cannot fail. */
    void (*close)(file *self);
} file_ops;

struct file {
    const file_ops *ops;
    const char *path; /* the folder's, a slash and the name; owned by the file */
    uint64_t id;      /* as in file_info */
};

typedef struct {
    uint64_t id; /* never 0; while a file is open, no other in its folder has the same */
    uint64_t size;
} file_info;

/* One of the reads of `read_many`, with the arguments and results of `read`. */
typedef struct {
    file *source;
    uint64_t offset;
    size_t size;
    tamis_buf *scratch;
    const uint8_t *bytes; /* NULL if the read failed: `read` it again for the cause */
} read_request;

/* A record store maps numbers to bytes and changes atomically. The real one is an LMDB file. */
typedef struct {
    uint64_t key; /* below UINT64_MAX */
    tamis_slice value;
    bool erase; /* erasing an absent key is no error */
} record_change;

/* Every commit changes something in so many bytes at the start of its file. */
enum { RECORDS_HEAD_SIZE = 33 << 10 };

struct record_store {
    /* Applies the changes in order, atomically and durably. After a failure it is unknown whether
     * they landed, and the store can only be closed. Any thread may call it, one at a time. */
    tamis_status (*commit)(record_store *self, const record_change *changes, size_t count);
    void (*close)(record_store *self);
    uint64_t id; /* of its file, as in file_info */
};

typedef tamis_status (*record_visitor)(void *context, uint64_t key, tamis_slice value);
typedef tamis_status (*name_visitor)(void *context, const char *name);

typedef enum {
    DIR_EXISTING,
    /* Makes it and its missing parents, and syncs their names and its own, even if it was there.
     * Anything but a folder in the way is TAMIS_INVALID. */
    DIR_CREATE,
} dir_mode;

/* All are thread-safe. */
typedef struct {
    tamis_status (*open)(directory *self, const char *name, file_mode mode, file **opened);
    tamis_status (*open_dir)(directory *self, const char *name, dir_mode mode, directory **opened);
    /* Visits every entry but "." and "..", and stops at the visitor's first failure. */
    tamis_status (*list)(directory *self, name_visitor visit, void *context);
    /* Follows a symbolic link, as `open` does. */
    tamis_status (*describe)(directory *self, const char *name, file_info *info);
    /* If two calls give one stamp that is not 0, no entry has come or gone between them. */
    uint64_t (*stamp)(directory *self);
    tamis_status (*sync)(directory *self);
    tamis_status (*remove)(directory *self, const char *name);
    /* Replaces `to` atomically. */
    tamis_status (*rename)(directory *self, const char *from, const char *to);
    /* A hard link; TAMIS_UNSUPPORTED where there can be none between the two folders. */
    tamis_status (*link)(directory *self, const char *name, directory *to, const char *new_name);
    /* Locks the folder itself until it is closed. A second lock, from any process and through any
     * handle, is TAMIS_BUSY. A child of fork() does not hold it. */
    tamis_status (*lock)(directory *self);

    /* The bytes that this process could still write, not counting quotas; UINT64_MAX if unknown. */
    uint64_t (*free_space)(directory *self);
    /* Makes `name` a file that really takes `size` bytes of the disk, by creating, growing or
     * cutting it. Its contents mean nothing. After a failure it is no larger than it was. */
    tamis_status (*reserve)(directory *self, const char *name, uint64_t size);

    /* Visits the records of one commit in key order, once the whole file has been checked. It
     * writes nothing, and works while another process commits. */
    tamis_status (*read_records)(directory *self, const char *name, record_visitor visit,
                                 void *context);
    /* Checks an existing file, or with `create` makes a new one, whose folder entry is not yet
     * synced. The caller holds the folder's lock. */
    tamis_status (*open_records)(directory *self, const char *name, bool create,
                                 record_store **opened);
    /* Leaves this thread's message alone. Files that were opened through it stay usable. */
    void (*close)(directory *self);
} directory_ops;

struct directory {
    const directory_ops *ops;
    file_system *fs;
    const char *path; /* as it was given; owned by the directory */
};

struct file_system {
    tamis_status (*open_dir)(file_system *self, const char *path, dir_mode mode,
                             directory **opened);

    /* The reads go to the disk together where the system allows, and else one after another. */
    void (*read_many)(file_system *self, read_request *requests, size_t count);
};

file_system *posix_file_system(void);

/* For a path that has to be there: callers of the library take TAMIS_NOT_FOUND for an answer. */
static inline tamis_status must_exist(tamis_status status) {
    return status == TAMIS_NOT_FOUND ? TAMIS_IO : status;
}

static inline tamis_status file_read(file *source, uint64_t offset, size_t size, tamis_buf *scratch,
                                     const uint8_t **bytes) {
    return source->ops->read(source, offset, size, scratch, bytes);
}

static inline tamis_status file_write(file *target, uint64_t offset, tamis_slice bytes) {
    return target->ops->write(target, offset, bytes.data, bytes.size);
}

static inline tamis_status file_sync(file *target) {
    return target->ops->sync(target);
}

static inline tamis_status file_size(file *source, uint64_t *size) {
    return source->ops->size(source, size);
}

static inline void file_close(file *opened) {
    if (opened)
        opened->ops->close(opened);
}

static inline tamis_status dir_open_file(directory *dir, const char *name, file_mode mode,
                                         file **opened) {
    return dir->ops->open(dir, name, mode, opened);
}

static inline tamis_status dir_sync(directory *dir) {
    return must_exist(dir->ops->sync(dir));
}

static inline void dir_close(directory *dir) {
    if (dir)
        dir->ops->close(dir);
}

/* Removes a file that is no longer needed, and leaves this thread's message alone. If that fails,
 * the store's next open removes it. */
static inline void dir_discard(directory *dir, const char *name) {
    saved_error kept;
    error_save(&kept, TAMIS_IO);
    dir->ops->remove(dir, name);
    error_restore(&kept);
}

/* TAMIS_CORRUPT unless `name` is still the open file `id`. */
static inline tamis_status dir_check_holds(directory *dir, const char *name, uint64_t id) {
    file_info info;
    tamis_status status = dir->ops->describe(dir, name, &info);
    if (status == TAMIS_NOT_FOUND || (status == TAMIS_OK && info.id != id))
        return fail(TAMIS_CORRUPT, "%s/%s was removed or replaced while the store was open",
                    dir->path, name);
    return status;
}

/* The last part of a path. */
static inline const char *name_in(const char *path) {
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

#endif
