/* Making the real machine awkward, for the rest of one test's process. */
#ifndef TAMIS_TESTS_MACHINE_H
#define TAMIS_TESTS_MACHINE_H

#include <sys/types.h>

#include "tamis.h"

/* Mounts a file system of `type` on the new folder `dir`, where only this process sees it.
 * If that is not permitted, it says that the test is skipped and returns false. */
bool mount_private(const char *dir, const char *type, const char *options);
void remount_read_only(const char *dir);

/* Writes `path` until its file system is full, but for `spare_bytes`. */
void fill_disk(const char *path, size_t spare_bytes);

/* From now on the system call fails with the errno value `code`. */
void forbid_system_call(long number, int code);

/* Open descriptors above the standard three, and those of them that a new program would get. */
size_t open_descriptors(void);
size_t inheritable_descriptors(void);

/* The number after `name` in a file such as /proc/self/io. */
uint64_t process_counter(const char *path, const char *name);

/* Forks a child that dies with this process. The child must end with _exit. */
pid_t fork_child(void);
/* Kills the child, which must not have ended by itself. */
void kill_child(pid_t child);
int wait_for_exit_status(pid_t child);

/* Counts the paths that match a shell pattern. Unless `first` is NULL, it gets the first of them,
 * which must exist, in PATH_MAX bytes. */
size_t find_paths(const char *dir, const char *pattern, char *first);

void load_whole_file(const char *path, tamis_buf *bytes);
void save_whole_file(const char *path, tamis_slice bytes);

/* Whether the name of one of this process's mappings contains `name`. */
bool has_mapping_of(const char *name);

#endif
