add_executable(bench_server client.c)
tamis_strict(bench_server)
target_link_libraries(bench_server PRIVATE bench_common)
set_target_properties(bench_server PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
