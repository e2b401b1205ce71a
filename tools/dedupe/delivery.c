#include "tools/dedupe/delivery.h"

#include <errno.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/slice.h"
#include "tools/text/interrupt.h"

enum { MOMENT_MILLIS = 50 };

/* Returns whether the reader has left. */
static bool watch_output(short events, int millis) {
    struct pollfd output = {STDOUT_FILENO, events, 0};
    return poll(&output, 1, millis) > 0 && output.revents & (POLLERR | POLLHUP);
}

tamis_status deliver(tamis_slice bytes, delivery *state) {
    while (bytes.size > 0) {
        TRY(interrupt_check());
        *state = DELIVERY_AWAITED;
        ssize_t size = write(STDOUT_FILENO, bytes.data, bytes.size);
        if (size >= 0) {
            bytes = slice_from(bytes, (size_t)size);
        } else if (errno == EAGAIN) {
            watch_output(POLLOUT, -1);
        } else if (errno != EINTR) {
            *state = errno == EPIPE ? READER_LEFT_EARLY : DELIVERY_AWAITED;
            return fail_errno(errno, "cannot write to standard output");
        }
    }
    return TAMIS_OK;
}

/* No event tells that a pipe has become empty, so it is looked at again and again. */
delivery await_delivery(const atomic_bool *gives_up) {
    struct stat info;
    if (fstat(STDOUT_FILENO, &info) != 0 || (!S_ISFIFO(info.st_mode) && !S_ISSOCK(info.st_mode)))
        return DELIVERED;
    bool has_left = false;
    for (int millis = 1;; millis += millis < MOMENT_MILLIS) {
        int unread = 0;
        ioctl(STDOUT_FILENO, S_ISFIFO(info.st_mode) ? FIONREAD : TIOCOUTQ, &unread);
        if (unread == 0)
            return watch_output(0, MOMENT_MILLIS) ? READER_LEFT : DELIVERED;
        if (has_left)
            return READER_LEFT_EARLY;
        if (interrupted() || *gives_up)
            return DELIVERY_AWAITED;
        has_left = watch_output(0, millis);
    }
}
