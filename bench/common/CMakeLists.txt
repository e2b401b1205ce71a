add_library(bench_common STATIC records.c support.c system.c)
tamis_strict(bench_common)
target_link_libraries(bench_common PUBLIC tamis_tools)
