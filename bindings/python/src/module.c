/* The module tamis._core. */
#include "types.h"

/* A second import into one interpreter finds the types of the first, whose objects may still live.
 */
static bool add_type(PyObject *module, kept_object which, PyType_Spec *spec, PyObject *base) {
    return (interpreter_find(which) ||
            interpreter_keep(which, PyType_FromSpecWithBases(spec, base))) &&
           PyModule_AddType(module, (PyTypeObject *)interpreter_find(which)) == 0;
}

static bool add_types(PyObject *module) {
    return add_type(module, SCAN_TYPE, &scan_spec, NULL) &&
           add_type(module, FILTER_TYPE, &filter_spec, NULL) &&
           add_type(module, VIEW_TYPE, &view_spec, NULL) &&
           add_type(module, READER_TYPE, &reader_spec, interpreter_find(VIEW_TYPE)) &&
           add_type(module, STORE_TYPE, &store_spec, interpreter_find(VIEW_TYPE)) &&
           add_type(module, WRITER_TYPE, &writer_spec, interpreter_find(VIEW_TYPE)) &&
           add_type(module, EDITOR_TYPE, &editor_spec, interpreter_find(WRITER_TYPE));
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

/* Each interpreter that imports the module runs this. */
static int fill_module(PyObject *module) {
    bool is_filled = errors_import() && connections_watch_forks() && add_types(module) &&
                     add_functions(module) && add_constants(module);
    return is_filled ? 0 : -1;
}

/* Py_mod_multiple_interpreters and Py_MOD_PER_INTERPRETER_GIL_SUPPORTED of the stable ABI. They
 * came with Python 3.12, and 3.11 refuses a module that has this slot. */
enum { MULTIPLE_INTERPRETERS_SLOT = 3, FIRST_VERSION_WITH_SLOT = 0x030C0000 };
#define OWN_GIL_SUPPORTED ((void *)2)

static PyModuleDef_Slot slots[] = {
    {MULTIPLE_INTERPRETERS_SLOT, OWN_GIL_SUPPORTED}, {Py_mod_exec, fill_module}, {0}};

#define DEFINITION(first_slot)                                                                     \
    {                                                                                              \
        PyModuleDef_HEAD_INIT, .m_name = "tamis._core",                                            \
                               .m_doc = "The part of tamis that is written in C.",                 \
                               .m_slots = (first_slot)                                             \
    }

PyMODINIT_FUNC PyInit__core(void) {
    static PyModuleDef with_slot = DEFINITION(slots), without_slot = DEFINITION(slots + 1);
    return PyModuleDef_Init(Py_Version >= FIRST_VERSION_WITH_SLOT ? &with_slot : &without_slot);
}
