# A peer that is not found is left out.
set(TAMIS_ROCKSDB "" CACHE PATH "A RocksDB to link: its install prefix, or its built source tree")

add_executable(bench_stores cases.c fill.c main.c operations.c plot.c repeat.c report.c run.c
                            ycsb.c lmdb_adapter.c tamis_adapter.c)
tamis_strict(bench_stores)
target_link_libraries(bench_stores PRIVATE bench_common)
target_compile_definitions(bench_stores PRIVATE DEFAULT_DIR="${PROJECT_BINARY_DIR}/stores")
set_target_properties(bench_stores PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# add_peer(NAME [FIND_ARGUMENT...]) sets NAME_headers and NAME_library.
macro(add_peer name)
  find_path(${name}_headers ${name}/c.h PATH_SUFFIXES include NO_CACHE ${ARGN})
  find_library(${name}_library ${name} PATH_SUFFIXES build lib lib64 NO_CACHE ${ARGN})
  if(${name}_headers AND ${name}_library)
    string(TOUPPER HAVE_${name} definition)
    target_sources(bench_stores PRIVATE ${name}_adapter.c)
    target_compile_definitions(bench_stores PRIVATE ${definition})
    target_include_directories(bench_stores SYSTEM PRIVATE ${${name}_headers})
    target_link_libraries(bench_stores PRIVATE ${${name}_library})
  endif()
endmacro()

add_peer(leveldb)
if(TAMIS_ROCKSDB)
  add_peer(rocksdb PATHS ${TAMIS_ROCKSDB} NO_DEFAULT_PATH REQUIRED)
else()
  add_peer(rocksdb)
endif()

if(rocksdb_headers)
  file(STRINGS ${rocksdb_headers}/rocksdb/version.h lines REGEX "^#define ROCKSDB_(MAJOR|MINOR|PATCH) ")
  string(REGEX MATCHALL "[0-9]+" numbers "${lines}")
  list(JOIN numbers . rocksdb_version)
  target_compile_definitions(bench_stores PRIVATE PEER_ROCKSDB_VERSION="${rocksdb_version}")
endif()

# A static RocksDB does not say what it needs, so it gets whichever of these there are.
if(rocksdb_library MATCHES "\\.a$")
  foreach(name snappy z bz2 zstd lz4 uring)
    find_library(${name}_for_rocksdb ${name} NO_CACHE)
    if(${name}_for_rocksdb)
      target_link_libraries(bench_stores PRIVATE ${${name}_for_rocksdb})
    endif()
  endforeach()
  target_link_libraries(bench_stores PRIVATE stdc++ m ${CMAKE_DL_LIBS})
endif()

# The driver checks all that it reads, so a tiny run is a test. Not every disk takes O_DIRECT.
if(TAMIS_BUILD_TESTS)
  set(cases "put*,written,disk,memory,miss*,hit,hit_[!d]*,scan,scan_short,scan_empty,overwrite,ycsb,synced")
  add_test(NAME bench_stores COMMAND bench_stores --stores tamis,lmdb --cases ${cases} --keys 2000
                                     --seconds 0.001 --repeats 2)
endif()
