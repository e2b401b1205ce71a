#include "records.h"

void record_save(spool *saved, const struct_field *fields, const void *record) {
    for (const struct_field *field = fields; field->name; field++) {
        tamis_slice item = {(const char *)record + field->offset, field->size};
        if (field->type == FIELD_BYTES) {
            item = *(const tamis_slice *)item.data;
        } else if (field->type == FIELD_TEXT) {
            const char *text = *(const char *const *)item.data;
            item = text ? tamis_text(text) : (tamis_slice){0};
        }
        spool_add(saved, item);
    }
}

static PyObject *load_field(field_type type, tamis_slice item) {
    if (!item.data)
        return Py_NewRef(Py_None);
    if (type == FIELD_BYTES)
        return bytes_from(item.data, item.size);
    if (type == FIELD_TEXT)
        return PyUnicode_DecodeFSDefaultAndSize(item.data, (Py_ssize_t)item.size);
    union {
        uint64_t wide;
        uint32_t narrow;
        double real;
        bool truth;
    } number = {0};
    memcpy(&number, item.data, item.size);
    if (type == FIELD_REAL)
        return PyFloat_FromDouble(number.real);
    if (type == FIELD_BOOL)
        return PyBool_FromLong(number.truth);
    return PyLong_FromUnsignedLongLong(type == FIELD_U32 ? number.narrow : number.wide);
}

static PyObject *load_record(spool *saved, const struct_field *fields) {
    PyObject *dict = PyDict_New();
    for (const struct_field *field = fields; dict && field->name; field++) {
        PyObject *value = load_field(field->type, spool_take(saved));
        if (!value || PyDict_SetItemString(dict, field->name, value) < 0)
            Py_CLEAR(dict);
        Py_XDECREF(value);
    }
    return dict;
}

PyObject *records_load(spool *saved, const struct_field *fields) {
    PyObject *list = saved->has_failed ? PyErr_NoMemory() : PyList_New(0);
    while (list && !spool_is_empty(saved)) {
        PyObject *dict = load_record(saved, fields);
        if (!dict || PyList_Append(list, dict) < 0)
            Py_CLEAR(list);
        Py_XDECREF(dict);
    }
    return list;
}

PyObject *record_to_dict(const struct_field *fields, const void *record) {
    spool saved = {0};
    record_save(&saved, fields, record);
    PyObject *dict = saved.has_failed ? PyErr_NoMemory() : load_record(&saved, fields);
    spool_free(&saved);
    return dict;
}
