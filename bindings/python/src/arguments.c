#include "arguments.h"

#include <math.h>

#include "errors.h"

static bool refuse_call(const signature *form, const char *problem, const char *name) {
    PyErr_Format(PyExc_TypeError, "%s() %s argument '%s'", form->function, problem, name);
    return false;
}

bool arguments_sort(const signature *form, PyObject *const *args, Py_ssize_t count,
                    PyObject *keywords, PyObject *found[PARAMETERS_MAX]) {
    if (count > form->positional) {
        PyErr_Format(PyExc_TypeError, "%s() takes at most %zd positional arguments (%zd given)",
                     form->function, form->positional, count);
        return false;
    }
    for (Py_ssize_t i = 0; i < PARAMETERS_MAX; i++)
        found[i] = i < count ? args[i] : NULL;
    for (Py_ssize_t i = 0; keywords && i < PyTuple_Size(keywords); i++) {
        const char *name = PyUnicode_AsUTF8AndSize(PyTuple_GetItem(keywords, i), NULL);
        if (!name)
            return false;
        size_t place = 0;
        while (form->names[place] && strcmp(form->names[place], name) != 0)
            place++;
        if (!form->names[place])
            return refuse_call(form, "got an unexpected keyword", name);
        if (found[place])
            return refuse_call(form, "got multiple values for", name);
        found[place] = args[count + i];
    }
    for (Py_ssize_t i = 0; i < PARAMETERS_MAX; i++) {
        if (!found[i] && i < form->required)
            return refuse_call(form, "is missing the required", form->names[i]);
        found[i] = found[i] ? found[i] : Py_None;
    }
    return true;
}

static bool refuse_type(PyObject *object, const char *what, const char *expected) {
    PyObject *name = PyType_GetName(Py_TYPE(object));
    if (name)
        PyErr_Format(PyExc_TypeError, "%s must be %s, not %U", what, expected, name);
    Py_XDECREF(name);
    return false;
}

/* Whether a buffer's format (PEP 3118) has pointers. The names of its fields stand between colons.
 */
static bool holds_addresses(const char *format) {
    bool is_in_name = false;
    for (const char *code = format; code && *code; code++) {
        is_in_name ^= *code == ':';
        bool is_complex = code[0] == 'Z' && code[1] && strchr("fdg", code[1]);
        if (!is_in_name && !is_complex && strchr("OPXzZ&", *code))
            return true;
    }
    return false;
}

static PyObject *copy_buffer(PyObject *object, const char *what) {
    /* NumPy's str is a buffer too, of UTF-32. */
    if (!PyObject_CheckBuffer(object) || PyUnicode_Check(object)) {
        refuse_type(object, what, PyUnicode_Check(object) ? "bytes (call .encode())" : "bytes");
        return NULL;
    }
    Py_buffer buffer;
    if (PyObject_GetBuffer(object, &buffer, PyBUF_FULL_RO) < 0)
        return NULL;
    PyObject *copy = NULL;
    if (holds_addresses(buffer.format))
        PyErr_Format(PyExc_TypeError, "%s must be bytes, not a buffer of objects or pointers",
                     what);
    else if ((size_t)buffer.len > TAMIS_MAX_VALUE_SIZE)
        raise_error(INVALID_ERROR, "%s has %zd bytes, which is over the limit", what, buffer.len);
    else
        copy = PyBytes_FromStringAndSize(NULL, buffer.len);
    if (copy && PyBuffer_ToContiguous(PyBytes_AsString(copy), &buffer, buffer.len, 'C') < 0)
        Py_CLEAR(copy);
    PyBuffer_Release(&buffer);
    return copy;
}

bool bytes_hold(held_bytes *held, PyObject *object, const char *what) {
    *held = (held_bytes){0};
    if (!PyBytes_CheckExact(object) && !PyBytes_Check(object))
        object = held->copy = copy_buffer(object, what);
    char *data;
    Py_ssize_t size;
    if (!object || PyBytes_AsStringAndSize(object, &data, &size) < 0)
        return false;
    held->slice = (tamis_slice){data, (size_t)size};
    return true;
}

bool bytes_hold_optional(held_bytes *held, PyObject *object, const char *what) {
    *held = (held_bytes){0};
    return object == Py_None || bytes_hold(held, object, what);
}

/* A view of wider items is an array of numbers. */
static bool is_view_of_bytes(PyObject *object) {
    Py_buffer buffer;
    if (!PyMemoryView_Check(object) || PyObject_GetBuffer(object, &buffer, PyBUF_FULL_RO) < 0) {
        PyErr_Clear(); /* iterating over it will fail in the same way */
        return false;
    }
    bool has_bytes = buffer.itemsize == 1;
    PyBuffer_Release(&buffer);
    return has_bytes;
}

bool check_is_many(PyObject *iterable, const char *what) {
    if (!PyBytes_Check(iterable) && !PyByteArray_Check(iterable) && !PyUnicode_Check(iterable) &&
        !is_view_of_bytes(iterable))
        return true;
    PyErr_Format(PyExc_TypeError, "expected an iterable in which each item is %s, not one string",
                 what);
    return false;
}

bool list_hold(held_list *held, PyObject *iterable, const char *what) {
    *held = (held_list){0};
    /* A list of its own, which no other thread can change. Each buffer is copied as it comes, since
     * a generator may fill the same one again. */
    PyObject *iterator = check_is_many(iterable, what) ? PyObject_GetIter(iterable) : NULL;
    held->owners = iterator ? PyList_New(0) : NULL;
    for (bool goes_on = held->owners != NULL; goes_on;) {
        PyObject *item = PyIter_Next(iterator);
        held_bytes bytes = {0};
        /* An iterator that is written in C does not look for signals. */
        bool is_interrupted = item && ++held->count % 4096 == 0 && PyErr_CheckSignals() < 0;
        goes_on = item && !is_interrupted && bytes_hold(&bytes, item, what) &&
                  PyList_Append(held->owners, bytes.copy ? bytes.copy : item) == 0;
        bytes_release(&bytes);
        Py_XDECREF(item);
    }
    Py_XDECREF(iterator);
    if (PyErr_Occurred())
        return false;
    held->slices = PyMem_Calloc(held->count, sizeof *held->slices);
    if (!held->slices)
        return PyErr_NoMemory();
    for (size_t i = 0; i < held->count; i++) {
        PyObject *item = PyList_GetItem(held->owners, (Py_ssize_t)i);
        held->slices[i] = (tamis_slice){PyBytes_AsString(item), (size_t)PyBytes_Size(item)};
    }
    return true;
}

void list_release(held_list *held) {
    PyMem_Free(held->slices);
    Py_XDECREF(held->owners);
}

/* NumPy's datetime64 and timedelta64 pass for numbers, but count in units of their own. */
static bool has_time_unit(PyObject *object) {
    PyObject *type = PyObject_GetAttrString(object, "dtype");
    PyObject *kind = type ? PyObject_GetAttrString(type, "kind") : NULL;
    bool is_time = kind && PyUnicode_Check(kind) &&
                   (PyUnicode_CompareWithASCIIString(kind, "m") == 0 ||
                    PyUnicode_CompareWithASCIIString(kind, "M") == 0);
    PyErr_Clear();
    Py_XDECREF(kind);
    Py_XDECREF(type);
    return is_time;
}

/* A number, or what the method of a timedelta or a datetime gives. */
static bool read_seconds(PyObject *object, const char *method, const char *what,
                         const char *expected, double *seconds) {
    bool is_plain = PyFloat_CheckExact(object) || PyLong_CheckExact(object);
    bool is_number =
        is_plain || (PyNumber_Check(object) && !PyBool_Check(object) && !has_time_unit(object));
    bool has_method = !is_plain && PyObject_HasAttrString(object, method);
    if (!is_number && !has_method)
        return refuse_type(object, what, expected);
    PyObject *number = has_method ? PyObject_CallMethod(object, method, NULL) : Py_NewRef(object);
    *seconds = number ? PyFloat_AsDouble(number) : -1;
    Py_XDECREF(number);
    if (PyErr_Occurred())
        return false;
    if (*seconds > 0)
        return true;
    raise_error(INVALID_ERROR, "%s must be above 0, not %R; math.inf means never", what, object);
    return false;
}

bool lifetime_parse(lifetime *life, PyObject *ttl, PyObject *expires_at) {
    *life = (lifetime){TAMIS_BY_TTL, false};
    if (ttl == Py_None && expires_at == Py_None)
        return true;
    if (ttl != Py_None && expires_at != Py_None) {
        PyErr_SetString(PyExc_TypeError, "give ttl or expires_at, not both");
        return false;
    }
    double seconds;
    if (ttl != Py_None
            ? !read_seconds(ttl, "total_seconds", "ttl", "seconds or a timedelta", &seconds)
            : !read_seconds(expires_at, "timestamp", "expires_at",
                            "seconds since 1970 or a datetime", &seconds))
        return false;
    double millis = fmax(1, round(seconds * 1000));
    *life = millis < 0x1p62 ? (lifetime){(uint64_t)millis, ttl != Py_None}
                            : (lifetime){TAMIS_NEVER, false};
    return true;
}
