# `tamis serve` under pytest, if it is built and TAMIS_PYTHON names an interpreter.
if(NOT TAMIS_BUILD_TOOLS OR NOT TAMIS_PYTHON OR TAMIS_SANITIZE MATCHES "fuzzer")
  return()
endif()
get_target_property(tool_definitions tamis_tools INTERFACE_COMPILE_DEFINITIONS)
if(NOT "TAMIS_HAVE_SERVER" IN_LIST tool_definitions)
  return()
endif()

add_library(serve_disk MODULE serve/preload/disk.c)

set(environment TAMIS_PROGRAM=$<TARGET_FILE:tamis_program> TAMIS_DISK=$<TARGET_FILE:serve_disk>
                PYTHONDONTWRITEBYTECODE=1)
foreach(suite answers clients limits durability concurrency)
  add_test(NAME serve_${suite} COMMAND ${TAMIS_PYTHON} -m pytest -p no:cacheprovider
                                       ${CMAKE_CURRENT_SOURCE_DIR}/serve/test_${suite}.py)
  set_tests_properties(serve_${suite} PROPERTIES ENVIRONMENT "${environment}" TIMEOUT 600)
endforeach()
