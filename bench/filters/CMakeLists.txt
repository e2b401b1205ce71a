pkg_check_modules(ZSTD IMPORTED_TARGET libzstd)
if(NOT ZSTD_FOUND)
  message(STATUS "libzstd was not found, so bench_filters is not built")
  return()
endif()

add_executable(bench_filters main.c measure.c peak_memory.c plot.c)
tamis_strict(bench_filters)
target_link_libraries(bench_filters PRIVATE tamis_tools PkgConfig::ZSTD)
set_target_properties(bench_filters PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# peak_memory.c counts what passes through the library's own allocator.
foreach(name alloc zalloc realloc zalloc_aligned free map unmap)
  target_link_options(bench_filters PRIVATE LINKER:--wrap=mem_${name})
endforeach()

# It checks the answers that it times, so a tiny run is a test.
if(TAMIS_BUILD_TESTS)
  add_test(NAME bench_filters COMMAND bench_filters --keys 1000 --queries 1000 --repeats 1)
endif()
