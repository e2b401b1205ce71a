#include "tests/support/machine.h"

#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <limits.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/buffer.h"
#include "tests/support/suite.h"

enum { DESCRIPTORS_SEARCHED = 1024 };

static bool write_setting(const char *path, const char *text) {
    int descriptor = open(path, O_WRONLY | O_CLOEXEC);
    if (descriptor < 0)
        return false;
    bool is_written = write(descriptor, text, strlen(text)) > 0;
    close(descriptor);
    return is_written;
}

static bool enter_mount_namespace(void) {
    if (unshare(CLONE_NEWNS) == 0)
        return true;
    char users[32], groups[32];
    snprintf(users, sizeof users, "0 %u 1", getuid());
    snprintf(groups, sizeof groups, "0 %u 1", getgid());
    return unshare(CLONE_NEWUSER | CLONE_NEWNS) == 0 &&
           write_setting("/proc/self/uid_map", users) &&
           write_setting("/proc/self/setgroups", "deny") &&
           write_setting("/proc/self/gid_map", groups);
}

bool mount_private(const char *dir, const char *type, const char *options) {
    require(mkdir(dir, 0777) == 0);
    if (enter_mount_namespace() && mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0 &&
        mount(type, dir, type, 0, options) == 0)
        return true;
    printf("skipped a test: cannot mount a private %s (%s)\n", type, strerror(errno));
    fflush(stdout);
    return false;
}

void remount_read_only(const char *dir) {
    require(mount(NULL, dir, NULL, MS_REMOUNT | MS_RDONLY, NULL) == 0);
}

void fill_disk(const char *path, size_t spare_bytes) {
    static const char zeros[4096];
    int descriptor = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
    require(descriptor >= 0);
    while (write(descriptor, zeros, sizeof zeros) > 0)
        continue;
    require(errno == ENOSPC);
    require(ftruncate(descriptor, lseek(descriptor, 0, SEEK_END) - (off_t)spare_bytes) == 0);
    close(descriptor);
}

void forbid_system_call(long number, int code) {
    struct sock_filter steps[] = {
        BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, nr)),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, (uint32_t)number, 0, 1),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | (uint32_t)code),
        BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW),
    };
    struct sock_fprog program = {COUNT_OF(steps), steps};
    require(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0);
    require(prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program) == 0);
}

static size_t count_descriptors(int without_flags) {
    size_t count = 0;
    for (int descriptor = STDERR_FILENO + 1; descriptor < DESCRIPTORS_SEARCHED; descriptor++) {
        int flags = fcntl(descriptor, F_GETFD);
        count += flags >= 0 && !(flags & without_flags);
    }
    return count;
}

size_t open_descriptors(void) {
    return count_descriptors(0);
}

size_t inheritable_descriptors(void) {
    return count_descriptors(FD_CLOEXEC);
}

uint64_t process_counter(const char *path, const char *name) {
    char text[8192] = {0};
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    require(descriptor >= 0 && read(descriptor, text, sizeof text - 1) > 0);
    close(descriptor);
    const char *found = strstr(text, name);
    require(found);
    return strtoull(found + strlen(name), NULL, 10);
}

pid_t fork_child(void) {
    pid_t child = fork();
    require(child >= 0);
    if (child == 0)
        prctl(PR_SET_PDEATHSIG, SIGKILL);
    return child;
}

void kill_child(pid_t child) {
    int status;
    require(kill(child, SIGKILL) == 0 && waitpid(child, &status, 0) == child);
    require(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
}

int wait_for_exit_status(pid_t child) {
    int status;
    require(waitpid(child, &status, 0) == child && WIFEXITED(status));
    return WEXITSTATUS(status);
}

size_t find_paths(const char *dir, const char *pattern, char *first) {
    char whole[PATH_MAX];
    glob_t found = {0};
    snprintf(whole, sizeof whole, "%s/%s", dir, pattern);
    int code = glob(whole, 0, NULL, &found);
    require(code == 0 || (code == GLOB_NOMATCH && !first));
    if (first)
        snprintf(first, PATH_MAX, "%s", found.gl_pathv[0]);
    size_t count = found.gl_pathc;
    globfree(&found);
    return count;
}

void load_whole_file(const char *path, tamis_buf *bytes) {
    struct stat info;
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    require(descriptor >= 0 && fstat(descriptor, &info) == 0);
    bytes->size = 0;
    require_ok(buf_reserve(bytes, (size_t)info.st_size));
    require(read(descriptor, bytes->data, (size_t)info.st_size) == info.st_size);
    bytes->size = (size_t)info.st_size;
    close(descriptor);
}

void save_whole_file(const char *path, tamis_slice bytes) {
    int descriptor = open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0666);
    require(descriptor >= 0 && write(descriptor, bytes.data, bytes.size) == (ssize_t)bytes.size);
    require(ftruncate(descriptor, (off_t)bytes.size) == 0);
    close(descriptor);
}

bool has_mapping_of(const char *name) {
    FILE *maps = fopen("/proc/self/maps", "re");
    require(maps);
    bool is_found = false;
    for (char line[4096]; !is_found && fgets(line, sizeof line, maps);)
        is_found = strstr(line, name) != NULL;
    fclose(maps);
    return is_found;
}
