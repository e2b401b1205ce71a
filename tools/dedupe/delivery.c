#include "tools/dedupe/delivery.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/slice.h"
#include "tools/text/interrupt.h"

enum { MOMENT_MILLIS = 50, MUCH_MORE_BYTES = 1 << 20 };

delivery delivery_start(void) {
    struct stat info = {0};
    fstat(STDOUT_FILENO, &info);
    signal(SIGPIPE, SIG_IGN); /* so that the store is closed first */
    return (delivery){.count_unread = S_ISFIFO(info.st_mode)   ? FIONREAD
                                      : S_ISSOCK(info.st_mode) ? TIOCOUTQ
                                                               : 0};
}

/* Returns whether the reader has left. */
static bool watch_output(short events, int millis) {
    struct pollfd output = {STDOUT_FILENO, events, 0};
    return poll(&output, 1, millis) > 0 && output.revents & (POLLERR | POLLHUP);
}

tamis_status delivery_write(delivery *self, tamis_slice bytes) {
    while (bytes.size > 0) {
        TRY(interrupt_check());
        ssize_t size = write(STDOUT_FILENO, bytes.data, bytes.size);
        if (size >= 0) {
            self->written += (uint64_t)size;
            bytes = slice_from(bytes, (size_t)size);
        } else if (errno == EAGAIN) {
            watch_output(POLLOUT, -1);
        } else if (errno != EINTR) {
            self->is_closed = errno == EPIPE;
            return fail_errno(errno, "cannot write to standard output");
        }
    }
    return TAMIS_OK;
}

void delivery_check(delivery *self) {
    int unread = 0;
    if (!self->count_unread || ioctl(STDOUT_FILENO, self->count_unread, &unread) != 0) {
        self->delivered = self->taken = self->written;
        return;
    }
    self->taken = self->written - min_u64((uint64_t)unread, self->written);
    self->is_closed |= watch_output(0, 0);
    if (self->is_closed)
        return;
    if (self->taken > MUCH_MORE_BYTES)
        self->delivered = max_u64(self->delivered, self->taken - MUCH_MORE_BYTES);
    uint64_t now = clock_nanos();
    bool has_stayed = now - self->before_nanos >= (uint64_t)MOMENT_MILLIS * NANOS_PER_MILLI;
    if (has_stayed)
        self->delivered = max_u64(self->delivered, self->taken_before);
    if (has_stayed || self->taken_before <= self->delivered) {
        self->taken_before = self->taken;
        self->before_nanos = now;
    }
}

/* No event tells that a pipe has become empty. */
void delivery_await(delivery *self) {
    delivery_check(self);
    for (int millis = 1; self->delivered < self->written && !self->is_closed && !interrupted();
         millis += millis < MOMENT_MILLIS) {
        watch_output(0, millis);
        delivery_check(self);
    }
}
