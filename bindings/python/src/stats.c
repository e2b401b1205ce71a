/* The statistics of a store and of its run files. */
#include "records.h"
#include "types.h"

static PyObject *get_stats(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *store;
    int is_whole;
    PyObject *view_type = interpreter_get(VIEW_TYPE);
    if (!view_type || !PyArg_ParseTuple(args, "O!p", view_type, &store, &is_whole))
        return NULL;
    const target *on = target_of(store);
    tamis_stats stats = {.size = sizeof stats};
    if (CALL(on, (is_whole ? tamis_get_store_stats : tamis_get_stats)(on->db, &stats)) == FAILED)
        return NULL;
    return record_to_dict(stats_fields, &stats);
}

static void save_run(void *saved, const tamis_run_stats *run) {
    record_save(saved, run_stats_fields, run);
}

static PyObject *get_run_stats(PyObject *Py_UNUSED(module), PyObject *args) {
    PyObject *store;
    PyObject *view_type = interpreter_get(VIEW_TYPE);
    if (!view_type || !PyArg_ParseTuple(args, "O!", view_type, &store))
        return NULL;
    const target *on = target_of(store);
    spool saved = {0};
    PyObject *list = CALL(on, tamis_get_run_stats(on->db, save_run, &saved)) == FAILED
                         ? NULL
                         : records_load(&saved, run_stats_fields);
    spool_free(&saved);
    return list;
}

PyMethodDef stats_functions[] = {
    {"stats", get_stats, METH_VARARGS, NULL},
    {"run_stats", get_run_stats, METH_VARARGS, NULL},
    {0},
};
