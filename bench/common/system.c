#include "bench/common/system.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/utsname.h>
#include <unistd.h>

#include "bench/common/support.h"
#include "tools/text/human.h"

typedef struct {
    char text[256];
} field;

/* The value on the first "name: value" line of a file, or "". */
static field read_field(const char *path, const char *name) {
    field line, value = {""};
    FILE *in = fopen(path, "r");
    if (!in)
        die("cannot read %s: %s", path, strerror(errno));
    while (!value.text[0] && fgets(line.text, sizeof line.text, in))
        if (slice_starts_with(tamis_text(line.text), tamis_text(name)))
            sscanf(line.text, "%*[^:]: %255[^\n]", value.text);
    fclose(in);
    return value;
}

static uint64_t read_number(const char *path, const char *name) {
    return strtoull(read_field(path, name).text, NULL, 10);
}

written_bytes process_written(void) {
    return (written_bytes){.through_calls = read_number("/proc/self/io", "wchar"),
                           .dirtied = read_number("/proc/self/io", "write_bytes")};
}

uint64_t process_read_calls(void) {
    return read_number("/proc/self/io", "syscr");
}

uint64_t process_own_memory(void) {
    return read_number("/proc/self/status", "RssAnon") << 10;
}

uint64_t process_peak_memory(void) {
    return read_number("/proc/self/status", "VmHWM") << 10;
}

static uint64_t sum_over_files(const char *dir, uint64_t (*visit)(int descriptor)) {
    DIR *folder = opendir(dir);
    if (!folder)
        die("cannot list %s: %s", dir, strerror(errno));
    uint64_t sum = 0;
    for (const struct dirent *entry; (entry = readdir(folder));) {
        /* Closing a lock file would release the store's lock on it, so those stay unopened. */
        if (strcasestr(entry->d_name, "lock"))
            continue;
        int descriptor = openat(dirfd(folder), entry->d_name, O_RDONLY);
        if (descriptor < 0)
            continue; /* the store has just removed it */
        sum += visit(descriptor);
        close(descriptor);
    }
    closedir(folder);
    return sum;
}

/* Neither the holes of a sparse file count, nor space reserved past its end. */
static uint64_t space_of(int descriptor) {
    struct stat info;
    if (fstat(descriptor, &info) != 0 || !S_ISREG(info.st_mode))
        return 0;
    return min_u64((uint64_t)info.st_size, (uint64_t)info.st_blocks * 512);
}

static uint64_t sync_and_measure(int descriptor) {
    return fdatasync(descriptor) == 0 ? space_of(descriptor) : 0;
}

uint64_t folder_sync_and_measure(const char *dir) {
    return sum_over_files(dir, sync_and_measure);
}

static uint64_t read_through(int descriptor) {
    static uint8_t bytes[64 << 10];
    uint64_t done = 0, size = space_of(descriptor);
    while (done < size && read(descriptor, bytes, sizeof bytes) > 0)
        done += sizeof bytes;
    return done;
}

void folder_read_through(const char *dir) {
    sum_over_files(dir, read_through);
}

static uint64_t evict(int descriptor) {
    return posix_fadvise(descriptor, 0, 0, POSIX_FADV_DONTNEED) == 0;
}

void folder_evict(const char *dir) {
    sum_over_files(dir, evict);
}

static int remove_entry(const char *path, const struct stat *info, int type, struct FTW *walk) {
    (void)info, (void)type, (void)walk;
    return remove(path);
}

void folder_remove(const char *dir) {
    if (nftw(dir, remove_entry, 16, FTW_DEPTH | FTW_PHYS) != 0 && errno != ENOENT)
        die("cannot remove %s: %s", dir, strerror(errno));
}

tamis_status describe_machine(tamis_buf *text) {
    struct utsname system;
    uname(&system);
    field model = read_field("/proc/cpuinfo", "model name");
    return buf_printf(text, "%s, %ld cores, %s of memory, %s %s",
                      model.text[0] ? model.text : system.machine, sysconf(_SC_NPROCESSORS_ONLN),
                      human_size(read_number("/proc/meminfo", "MemTotal") << 10).text,
                      system.sysname, system.release);
}
