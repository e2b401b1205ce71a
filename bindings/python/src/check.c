/* Verifying and repairing a store's folder. */
#include "records.h"
#include "types.h"

#define FINDING(member) FIELD(tamis_finding, member)

static const struct_field finding_fields[] = {
    FINDING(kind),     FINDING(message),  FINDING(file),
    FINDING(part),     FINDING(offset),   FINDING(first_key),
    FINDING(last_key), FINDING(keyspace), {0}};

static void save_finding(void *saved, const tamis_finding *finding) {
    record_save(saved, finding_fields, finding);
}

/* Gives whether the store is now sound, the findings and the counts. For a verify or a dry run,
 * damage is a result and raises no exception. */
static PyObject *check(PyObject *Py_UNUSED(module), PyObject *args) {
    const char *path, *text;
    int repairs, is_dry;
    if (!PyArg_ParseTuple(args, "yypp", &path, &text, &repairs, &is_dry))
        return NULL;
    spool saved = {0};
    tamis_check_options options = {.size = sizeof options,
                                   .options = text,
                                   .dry_run = is_dry,
                                   .on_finding = save_finding,
                                   .context = &saved};
    tamis_check_report report = {.size = sizeof report};
    PyThreadState *thread = PyEval_SaveThread();
    tamis_status status = (repairs ? tamis_repair : tamis_verify)(path, &options, &report);
    PyEval_RestoreThread(thread);

    PyObject *findings = NULL, *counts = NULL, *result = NULL;
    if (status == TAMIS_OK || (status == TAMIS_CORRUPT && (!repairs || is_dry) && saved.size > 0))
        findings = records_load(&saved, finding_fields);
    else
        raise_status(status);
    counts = findings ? record_to_dict(check_report_fields, &report) : NULL;
    if (counts)
        result = PyTuple_Pack(3, status == TAMIS_OK ? Py_True : Py_False, findings, counts);
    Py_XDECREF(findings);
    Py_XDECREF(counts);
    spool_free(&saved);
    return result;
}

PyMethodDef check_functions[] = {{"check", check, METH_VARARGS, NULL}, {0}};
