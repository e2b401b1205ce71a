# The examples of docs/examples/shards/, against real shards and twemproxy. They skip themselves
# where nutcracker or python3-redis is missing.
if(NOT TAMIS_PYTHON OR TAMIS_SANITIZE OR NOT TARGET tamis_tools)
  return()
endif()
get_target_property(definitions tamis_tools INTERFACE_COMPILE_DEFINITIONS)
if(NOT "TAMIS_HAVE_SERVER" IN_LIST definitions)
  return()
endif()

add_test(NAME shards_pool
         COMMAND ${TAMIS_PYTHON} -B -m pytest -p no:cacheprovider -rs ${CMAKE_CURRENT_LIST_DIR})
set(environment TAMIS=$<TARGET_FILE:tamis_program>
                PYTHONPATH=${PROJECT_SOURCE_DIR}/docs/examples/shards PYTHONDONTWRITEBYTECODE=1)
set_tests_properties(shards_pool PROPERTIES ENVIRONMENT "${environment}" TIMEOUT 120
                                            SKIP_REGULAR_EXPRESSION "collected 0 items / 1 skipped")
