# The Python package under pytest, if TAMIS_PYTHON names an interpreter. Python itself is not
# instrumented: ASan can be loaded ahead of it, but the other sanitizers' builds leave it out.
if(NOT TAMIS_PYTHON OR TAMIS_SANITIZE MATCHES "thread|fuzzer")
  return()
endif()

set(binding ${PROJECT_SOURCE_DIR}/bindings/python)
add_subdirectory(${binding} ${PROJECT_BINARY_DIR}/bindings/python)

set(pytest ${TAMIS_PYTHON} -m pytest -p no:cacheprovider)
set(environment PYTHONPATH=${PROJECT_BINARY_DIR}/python PYTHONDONTWRITEBYTECODE=1)
if(TAMIS_SANITIZE MATCHES "address")
  separate_arguments(compiler_arguments NATIVE_COMMAND "${CMAKE_C_COMPILER_ARG1}")
  execute_process(COMMAND ${CMAKE_C_COMPILER} ${compiler_arguments} -print-file-name=libasan.so
                  OUTPUT_VARIABLE asan OUTPUT_STRIP_TRAILING_WHITESPACE)
  # The interpreter leaves much of its own memory unfreed at exit.
  list(APPEND environment LD_PRELOAD=${asan} ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc)
endif()

add_test(NAME python_package COMMAND ${pytest} ${binding}/tests --ignore ${binding}/tests/test_pip.py)
set_tests_properties(python_package PROPERTIES ENVIRONMENT "${environment}" TIMEOUT 600)

if(NOT TAMIS_SANITIZE)
  add_test(NAME python_pip COMMAND ${pytest} ${binding}/tests/test_pip.py)
  set_tests_properties(python_pip PROPERTIES ENVIRONMENT "${environment}" LABELS package)
endif()
