#include "tools/text/byte_source.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include "tools/text/interrupt.h"

enum { START_SIZE = 4096, LONGEST_IDLE_MILLIS = 1000 };

tamis_status source_open(byte_source *source, const char *path, idle_handler on_idle) {
    *source = (byte_source){.descriptor = STDIN_FILENO, .on_idle = on_idle};
    if (strcmp(path, "-") != 0) {
        source->descriptor = open(path, O_RDONLY | O_CLOEXEC);
        source->owns_descriptor = source->descriptor >= 0;
    }
    struct stat info;
    if (source->descriptor < 0 || fstat(source->descriptor, &info) != 0) {
        error_set_errno(errno, "cannot open %s", path);
        return TAMIS_INVALID;
    }
    if (S_ISDIR(info.st_mode))
        return fail(TAMIS_INVALID, "%s is a folder, not a file", path);
    source->is_regular = S_ISREG(info.st_mode);
    source->file_bytes = source->is_regular ? (uint64_t)info.st_size : 0;
    return TAMIS_OK;
}

static bool has_input(const byte_source *source, int millis) {
    struct pollfd input = {source->descriptor, POLLIN, 0};
    return source->is_regular || poll(&input, 1, millis) > 0;
}

bool source_is_ready(const byte_source *source, int millis) {
    return source->at_end || source->start_used < source->start.size || has_input(source, millis);
}

static tamis_status await_input(const byte_source *source) {
    for (int millis = 1; !interrupted() && !has_input(source, millis);
         millis = (int)min_u64(4 * (uint64_t)millis, LONGEST_IDLE_MILLIS))
        if (source->on_idle.call)
            TRY(source->on_idle.call(source->on_idle.context, (unsigned)millis));
    return interrupt_check();
}

static tamis_status read_descriptor(byte_source *source, tamis_buf *into, size_t most) {
    TRY(buf_reserve(into, most));
    while (!source->at_end) {
        TRY(await_input(source));
        ssize_t size = read(source->descriptor, buf_end(into), most);
        if (size > 0) {
            into->size += (size_t)size;
            source->bytes_read += (uint64_t)size;
            return TAMIS_OK;
        }
        if (size < 0 && errno != EINTR && errno != EAGAIN)
            return fail_errno(errno, "cannot read");
        source->at_end = size == 0;
    }
    /* Ctrl-C ends the writer of a pipe too, and that is no end of its text. */
    TRY(interrupt_check());
    return TAMIS_NOT_FOUND;
}

static tamis_status read_stored(void *context, tamis_buf *into, size_t most) {
    byte_source *source = context;
    size_t size = min_u64(source->start.size - source->start_used, most);
    if (size == 0)
        return read_descriptor(source, into, most);
    source->start_used += size;
    return buf_append(into, (char *)source->start.data + source->start_used - size, size);
}

tamis_status source_recognise(byte_source *source) {
    for (bool may_follow = true; may_follow;) {
        tamis_status status = read_descriptor(source, &source->start, START_SIZE);
        if (status != TAMIS_NOT_FOUND)
            TRY(status);
        const packing *kind =
            packing_of_start(buf_slice(&source->start), source->at_end, &may_follow);
        if (kind)
            return unpacker_open(kind, read_stored, source, &source->unpacker);
    }
    return TAMIS_OK;
}

tamis_status source_read(byte_source *source, tamis_buf *into, size_t most) {
    return source->unpacker ? unpacker_read(source->unpacker, into, most)
                            : read_stored(source, into, most);
}

void source_close(byte_source *source) {
    unpacker_free(source->unpacker);
    tamis_buf_free(&source->start);
    if (source->owns_descriptor)
        close(source->descriptor);
}
