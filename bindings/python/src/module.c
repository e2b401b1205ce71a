/* The module tamis._core. */
#include "types.h"

PyTypeObject *view_type, *scan_type, *filter_type;

/* The type is never freed. */
static PyTypeObject *add_type(PyObject *module, PyType_Spec *spec, PyTypeObject *base) {
    PyTypeObject *type = (PyTypeObject *)PyType_FromSpecWithBases(spec, (PyObject *)base);
    return type && PyModule_AddType(module, type) == 0 ? type : NULL;
}

static bool add_types(PyObject *module) {
    view_type = add_type(module, &view_spec, NULL);
    scan_type = view_type ? add_type(module, &scan_spec, NULL) : NULL;
    filter_type = scan_type ? add_type(module, &filter_spec, NULL) : NULL;
    PyTypeObject *writer_type = filter_type ? add_type(module, &writer_spec, view_type) : NULL;
    return writer_type && add_type(module, &editor_spec, writer_type) &&
           add_type(module, &reader_spec, view_type) && add_type(module, &store_spec, view_type);
}

static bool add_functions(PyObject *module) {
    return PyModule_AddFunctions(module, view_functions) == 0 &&
           PyModule_AddFunctions(module, stats_functions) == 0 &&
           PyModule_AddFunctions(module, check_functions) == 0 &&
           PyModule_AddFunctions(module, filter_functions) == 0;
}

static bool add_constants(PyObject *module) {
    return PyModule_AddStringConstant(module, "VERSION", tamis_version()) == 0 &&
           PyModule_AddIntMacro(module, KIND_SNAPSHOT) == 0 &&
           PyModule_AddIntMacro(module, KIND_TRANSACTION) == 0 &&
           PyModule_AddIntMacro(module, KIND_BATCH) == 0 &&
           PyModule_AddIntMacro(module, KIND_LOADER) == 0;
}

PyMODINIT_FUNC PyInit__core(void) {
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, .m_name = "tamis._core",
                                     .m_doc = "The part of tamis that is written in C.",
                                     .m_size = -1};
    PyObject *module = PyModule_Create(&definition);
    if (module && !(errors_import() && connections_watch_forks() && add_types(module) &&
                    add_functions(module) && add_constants(module)))
        Py_CLEAR(module);
    return module;
}
