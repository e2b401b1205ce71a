/* All of the library's access to storage, as tables of functions.
 *
 * posix_file_system() is the real one. Tests supply one that fails calls and cuts the power.
 * Every failure sets a message that names the operation, the path and the cause. A path that does
 * not exist, or that leads through something other than a folder, gives TAMIS_NOT_FOUND with a
 * message.
 *
 * After a power cut only this much is certain: a file's bytes and length as of its last `sync`, a
 * folder's entries as of its last `sync_dir`, and each record store's last successful `commit`.
 * Of later writes any 512-byte sector may hold any of the states it has had, and what was never
 * written reads as zeros.
 */
#ifndef TAMIS_BASE_FILE_SYSTEM_H
#define TAMIS_BASE_FILE_SYSTEM_H

#include "base/status.h"

enum { PATH_SIZE = 4096, SECTOR_SIZE = 512 };

typedef struct file file;
typedef struct file_system file_system;
typedef struct record_store record_store;
typedef struct read_queue read_queue;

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
    const char *path; /* owned by the file */
};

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

struct record_store {
    /* Applies the changes in order, atomically and durably. After a failure it is unknown whether
     * they landed, and the store can only be closed. Any thread may call it, one at a time. */
    tamis_status (*commit)(record_store *self, const record_change *changes, size_t count);
    void (*close)(record_store *self);
};

typedef tamis_status (*record_visitor)(void *context, uint64_t key, tamis_slice value);
typedef tamis_status (*name_visitor)(void *context, const char *name);

struct file_system {
    tamis_status (*open)(file_system *self, const char *path, file_mode mode, file **opened);
    /* Visits every entry but "." and "..", and stops at the visitor's first failure. */
    tamis_status (*list)(file_system *self, const char *dir, name_visitor visit, void *context);
    /* Makes missing parents too, and syncs their names and that of `dir`, even if it was there.
     * Anything but a folder in the way is TAMIS_INVALID. */
    tamis_status (*make_dir)(file_system *self, const char *dir);
    tamis_status (*sync_dir)(file_system *self, const char *dir);
    tamis_status (*remove)(file_system *self, const char *path);
    /* Replaces `to` atomically. */
    tamis_status (*rename)(file_system *self, const char *from, const char *to);
    /* A hard link; TAMIS_UNSUPPORTED where there can be none between the two paths. */
    tamis_status (*link)(file_system *self, const char *from, const char *to);
    /* Locks the folder itself until *lock is closed. A second lock, from any process and by any
     * path, is TAMIS_BUSY. */
    tamis_status (*lock_dir)(file_system *self, const char *dir, file **lock);

    /* Does the reads, together where the system can. *queue starts as NULL, keeps what can be used
     * again, and serves one thread at a time. */
    void (*read_many)(file_system *self, read_queue **queue, read_request *requests, size_t count);
    void (*close_queue)(file_system *self, read_queue *queue);

    /* Visits the records of one commit in key order, once the whole file has been checked. It
     * writes nothing, and works while another process commits. */
    tamis_status (*read_records)(file_system *self, const char *path, record_visitor visit,
                                 void *context);
    /* Checks an existing file, or with `create` makes a new one, whose folder entry is not yet
     * synced. The caller holds the folder's lock. */
    tamis_status (*open_records)(file_system *self, const char *path, bool create,
                                 record_store **opened);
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

/* Removes a file that is no longer needed, and leaves this thread's message alone. If that fails,
 * the store's next open removes it. */
static inline void file_discard(file_system *fs, const char *path) {
    saved_error kept;
    error_save(&kept, TAMIS_IO);
    fs->remove(fs, path);
    error_restore(&kept);
}

#endif
