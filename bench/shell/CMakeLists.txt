add_executable(bench_hash_set hash_set.c)
tamis_strict(bench_hash_set)
target_include_directories(bench_hash_set PRIVATE ${TAMIS_XXHASH_INCLUDE_DIRS})
set_target_properties(bench_hash_set PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
