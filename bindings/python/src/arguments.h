/* Python's arguments become the library's. */
#ifndef TAMIS_PYTHON_ARGUMENTS_H
#define TAMIS_PYTHON_ARGUMENTS_H

#include "common.h"

enum { PARAMETERS_MAX = 4 };

typedef struct {
    const char *function;
    Py_ssize_t required, positional; /* the rest are given by name only */
    const char *names[PARAMETERS_MAX + 1];
} signature;

/* Sorts the arguments of a FAST_METHOD into `found`, which has None for those not given. */
bool arguments_sort(const signature *form, PyObject *const *args, Py_ssize_t count,
                    PyObject *keywords, PyObject *found[PARAMETERS_MAX]);

/* Bytes that stay as they are while the GIL is released. Zeroed, it holds none. */
typedef struct {
    tamis_slice slice;
    PyObject *copy;
} held_bytes;

/* Borrows a `bytes`. Any other buffer is copied, since another thread could write to it between the
 * library's hashing and its storing. `what` names the argument in an error. */
bool bytes_hold(held_bytes *held, PyObject *object, const char *what);

/* The same, but None gives a slice whose `data` is NULL. */
bool bytes_hold_optional(held_bytes *held, PyObject *object, const char *what);

static inline void bytes_release(held_bytes *held) {
    Py_XDECREF(held->copy);
}

/* The same for all that an iterable gives. */
typedef struct {
    tamis_slice *slices;
    size_t count;
    PyObject *owners;
} held_list;

bool list_hold(held_list *held, PyObject *iterable, const char *what);
void list_release(held_list *held);

/* Refuses a single string where an iterable of them is expected, since Python would iterate over
 * it. */
bool check_is_many(PyObject *iterable, const char *what);

/* When a key is to expire. */
typedef struct {
    uint64_t millis;
    bool is_from_now;
} lifetime;

bool lifetime_parse(lifetime *life, PyObject *ttl, PyObject *expires_at);

/* This reads the store's clock, so use it only inside a CALL. */
static inline uint64_t lifetime_end(lifetime life, tamis_db *db) {
    return life.is_from_now ? tamis_now(db) + life.millis : life.millis;
}

#endif
