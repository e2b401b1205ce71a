add_executable(bench_engine budget.c features.c main.c ../stores/records.c ../stores/store.c
                            ../stores/system.c)
tamis_strict(bench_engine)
target_link_libraries(bench_engine PRIVATE tamis_tools)
target_compile_definitions(bench_engine PRIVATE STORE_DIR="${PROJECT_BINARY_DIR}/engine-store")
set_target_properties(bench_engine PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
