#include "tools/text/interrupt.h"

#include <signal.h>
#include <stdatomic.h>

#include "base/slice.h"

static atomic_int caught;

static void note_signal(int number) {
    atomic_store(&caught, number);
}

void interrupt_catch(void) {
    static const int signals[] = {SIGINT, SIGTERM, SIGHUP};
    /* Without SA_RESTART, so that a read that waits for input returns. */
    struct sigaction action = {.sa_handler = note_signal, .sa_flags = (int)SA_RESETHAND};
    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        struct sigaction before;
        /* What nohup or a shell's background job ignores stays ignored. */
        if (sigaction(signals[i], NULL, &before) == 0 && before.sa_handler != SIG_IGN)
            sigaction(signals[i], &action, NULL);
    }
}

bool interrupted(void) {
    return atomic_load_explicit(&caught, memory_order_relaxed) != 0;
}

void interrupt_deliver(void) {
    if (interrupted())
        raise(atomic_load(&caught));
}
