/* FilterBase: a filter on its own.
 *
 * Only building and loading release the GIL, when no other thread has the filter yet. So a filter
 * needs no lock, and a child of fork() can go on using it. */
#include "arguments.h"
#include "records.h"
#include "types.h"

#include "tamis_filter.h"

typedef struct {
    PyObject base;
    tamis_filter *filter;
} filter_object;

static tamis_filter *filter_of(PyObject *self) {
    return ((filter_object *)self)->filter;
}

/* An int is its own hash. */
static bool hash_of(PyObject *key, uint64_t *hash) {
    if (!PyBytes_CheckExact(key) && PyIndex_Check(key)) {
        PyObject *number = PyNumber_Index(key);
        *hash = number ? PyLong_AsUnsignedLongLong(number) : 0;
        bool is_int = number != NULL;
        if (is_int && PyErr_Occurred())
            PyErr_SetString(PyExc_OverflowError, "an int key must be from 0 to 2**64 - 1");
        Py_XDECREF(number);
        if (is_int || !PyObject_CheckBuffer(key) || !PyErr_ExceptionMatches(PyExc_TypeError))
            return !PyErr_Occurred();
        PyErr_Clear(); /* an array of NumPy's has __index__, though it is no int */
    }
    held_bytes held;
    if (!bytes_hold(&held, key, "a key"))
        return false;
    *hash = tamis_filter_hash(held.slice);
    bytes_release(&held);
    return true;
}

typedef struct {
    uint64_t *items;
    size_t count, capacity;
} hash_list;

static bool add_hash(hash_list *hashes, PyObject *key) {
    if (hashes->count == hashes->capacity) {
        size_t capacity = hashes->capacity + hashes->capacity / 2 + 64;
        uint64_t *items = PyMem_Realloc(hashes->items, capacity * sizeof *items);
        if (!items)
            return PyErr_NoMemory();
        *hashes = (hash_list){.items = items, .count = hashes->count, .capacity = capacity};
    }
    if (hashes->count % 65536 == 0 && PyErr_CheckSignals() < 0)
        return false;
    return hash_of(key, &hashes->items[hashes->count++]);
}

/* Only the hashes are kept, so a stream of keys takes 8 bytes for each. */
static bool hash_all(hash_list *hashes, PyObject *keys) {
    PyObject *iterator = check_is_many(keys, "a key") ? PyObject_GetIter(keys) : NULL;
    for (bool goes_on = iterator != NULL; goes_on;) {
        PyObject *key = PyIter_Next(iterator);
        goes_on = key && add_hash(hashes, key);
        Py_XDECREF(key);
    }
    Py_XDECREF(iterator);
    return !PyErr_Occurred();
}

static PyObject *wrap_filter(PyObject *cls, tamis_status status, tamis_filter *filter) {
    filter_object *self = answer_of(status) == FAILED ? NULL : object_new(cls, FILTER_TYPE);
    if (self)
        self->filter = filter;
    else
        tamis_filter_free(filter);
    return (PyObject *)self;
}

static PyObject *build_filter(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *cls, *keys, *made = NULL;
    const char *options;
    hash_list hashes = {0};
    if (PyArg_ParseTuple(args, "OOy", &cls, &keys, &options) && hash_all(&hashes, keys)) {
        tamis_filter *filter;
        PyThreadState *thread = PyEval_SaveThread();
        tamis_status status = tamis_filter_build(options, hashes.items, hashes.count, &filter);
        PyEval_RestoreThread(thread);
        made = wrap_filter(cls, status, filter);
    }
    PyMem_Free(hashes.items);
    return made;
}

static PyObject *load_filter(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *cls, *saved;
    if (!PyArg_ParseTuple(args, "OS", &cls, &saved))
        return NULL;
    tamis_slice bytes = {PyBytes_AsString(saved), (size_t)PyBytes_Size(saved)};
    tamis_filter *filter;
    PyThreadState *thread = PyEval_SaveThread();
    tamis_status status = tamis_filter_load(bytes, &filter);
    PyEval_RestoreThread(thread);
    return wrap_filter(cls, status, filter);
}

static int filter_contains(PyObject *self, PyObject *key) {
    uint64_t hash;
    return hash_of(key, &hash) ? tamis_filter_may_contain(filter_of(self), hash) : -1;
}

static PyObject *filter_contains_many(PyObject *self, PyObject *keys) {
    hash_list hashes = {0};
    PyObject *list = NULL;
    bool *answers = NULL;
    if (hash_all(&hashes, keys)) {
        answers = PyMem_Calloc(hashes.count, sizeof *answers);
        list = answers ? PyList_New((Py_ssize_t)hashes.count) : PyErr_NoMemory();
    }
    if (answers && list) {
        tamis_filter_may_contain_many(filter_of(self), hashes.items, hashes.count, answers);
        for (size_t i = 0; i < hashes.count; i++)
            PyList_SetItem(list, (Py_ssize_t)i, PyBool_FromLong(answers[i]));
    }
    PyMem_Free(answers);
    PyMem_Free(hashes.items);
    return list;
}

static PyObject *change(PyObject *self, PyObject *key,
                        tamis_status (*operation)(tamis_filter *, uint64_t)) {
    uint64_t hash;
    answer done = hash_of(key, &hash) ? answer_of(operation(filter_of(self), hash)) : FAILED;
    if (done == NO)
        PyErr_SetObject(PyExc_KeyError, key);
    return done == YES ? Py_NewRef(Py_None) : NULL;
}

static PyObject *filter_add(PyObject *self, PyObject *key) {
    return change(self, key, tamis_filter_insert);
}

static PyObject *filter_remove(PyObject *self, PyObject *key) {
    return change(self, key, tamis_filter_delete);
}

static PyObject *merge(PyObject *self, PyObject *other,
                       tamis_status (*operation)(tamis_filter *, const tamis_filter *)) {
    if (!has_type(other, FILTER_TYPE))
        return Py_NewRef(Py_NotImplemented);
    if (answer_of(operation(filter_of(self), filter_of(other))) == FAILED)
        return NULL;
    return Py_NewRef(self);
}

static PyObject *filter_unite(PyObject *self, PyObject *other) {
    return merge(self, other, tamis_filter_union);
}

static PyObject *filter_intersect(PyObject *self, PyObject *other) {
    return merge(self, other, tamis_filter_intersect);
}

static PyObject *filter_to_bytes(PyObject *self, PyObject *Py_UNUSED(nothing)) {
    tamis_buf saved = {0};
    PyObject *bytes = answer_of(tamis_filter_save(filter_of(self), &saved)) == FAILED
                          ? NULL
                          : bytes_from(saved.data, saved.size);
    tamis_buf_free(&saved);
    return bytes;
}

#define INFO(member) FIELD(tamis_filter_info, member)

static PyObject *filter_info(PyObject *self, PyObject *Py_UNUSED(nothing)) {
    static const struct_field fields[] = {INFO(kind),
                                          INFO(keys),
                                          INFO(memory),
                                          INFO(predicted_fpr),
                                          INFO(seed),
                                          INFO(fingerprint_bits),
                                          INFO(hashes),
                                          INFO(block_bits),
                                          INFO(groups),
                                          INFO(can_insert),
                                          INFO(can_delete),
                                          INFO(can_merge),
                                          {0}};
    tamis_filter_info info = {.size = sizeof info};
    if (answer_of(tamis_filter_get_info(filter_of(self), &info)) == FAILED)
        return NULL;
    return record_to_dict(fields, &info);
}

static void filter_dealloc(PyObject *self) {
    tamis_filter_free(filter_of(self));
    object_free(self);
}

static PyMethodDef methods[] = {
    {"contains_many", filter_contains_many, METH_O,
     "contains_many($self, keys, /)\n--\n\n"
     "A list that tells for each key whether it may be in the filter."},
    {"add", filter_add, METH_O,
     "add($self, key, /)\n--\n\nAdds a key to a Bloom kind or a cuckoo filter."},
    {"remove", filter_remove, METH_O,
     "remove($self, key, /)\n--\n\n"
     "Takes a key out of a cuckoo or counting_bloom filter, or raises KeyError.\n\n"
     "Remove only what was added: removing a false positive takes another key out."},
    {"to_bytes", filter_to_bytes, METH_NOARGS,
     "to_bytes($self, /)\n--\n\nThe filter in a portable, checksummed form."},
    {"info", filter_info, METH_NOARGS,
     "info($self, /)\n--\n\nA dict of its kind, keys, memory, predicted_fpr and shape."},
    {0},
};

static PyType_Slot slots[] = {
    {Py_sq_contains, filter_contains},
    {Py_nb_inplace_or, filter_unite},
    {Py_nb_inplace_and, filter_intersect},
    {Py_tp_dealloc, filter_dealloc},
    {Py_tp_methods, methods},
    {0},
};

PyType_Spec filter_spec = {"tamis._core.FilterBase", sizeof(filter_object), 0, BASE_TYPE_FLAGS,
                           slots};

PyMethodDef filter_functions[] = {
    {"build_filter", build_filter, METH_VARARGS, NULL},
    {"load_filter", load_filter, METH_VARARGS, NULL},
    {0},
};
