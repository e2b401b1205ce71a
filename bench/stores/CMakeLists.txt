# A peer that is not found is left out.
set(TAMIS_ROCKSDB "" CACHE PATH "A RocksDB to link: its install prefix, built source tree or CMake build folder")

add_executable(bench_stores cases.c fill.c main.c operations.c plot.c repeat.c report.c run.c
                            ycsb.c lmdb_adapter.c tamis_adapter.c)
tamis_strict(bench_stores)
target_link_libraries(bench_stores PRIVATE bench_common)
target_compile_definitions(bench_stores PRIVATE DEFAULT_DIR="${PROJECT_BINARY_DIR}/stores")
set_target_properties(bench_stores PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})

# add_peer(NAME [FIND_ARGUMENT...]) sets NAME_headers and NAME_library.
macro(add_peer name)
  find_path(${name}_headers ${name}/c.h PATH_SUFFIXES include NO_CACHE ${ARGN})
  find_library(${name}_library ${name} NO_CACHE
               PATH_SUFFIXES lib lib64 lib/${CMAKE_LIBRARY_ARCHITECTURE} ${ARGN})
  if(${name}_headers AND ${name}_library)
    message(STATUS "The race links ${${name}_library}")
    string(TOUPPER HAVE_${name} definition)
    target_sources(bench_stores PRIVATE ${name}_adapter.c)
    target_compile_definitions(bench_stores PRIVATE ${definition})
    target_include_directories(bench_stores SYSTEM PRIVATE ${${name}_headers})
    target_link_libraries(bench_stores PRIVATE ${${name}_library})
  endif()
endmacro()

add_peer(leveldb)
if(TAMIS_ROCKSDB)
  # A CMake build folder has the library, and names the sources, which have the headers.
  set(places ${TAMIS_ROCKSDB})
  if(EXISTS ${TAMIS_ROCKSDB}/CMakeCache.txt)
    load_cache(${TAMIS_ROCKSDB} READ_WITH_PREFIX peer_ CMAKE_HOME_DIRECTORY)
    list(APPEND places ${peer_CMAKE_HOME_DIRECTORY})
  endif()
  file(GLOB build_folders ${TAMIS_ROCKSDB}/*/CMakeCache.txt)
  list(TRANSFORM build_folders REPLACE /CMakeCache.txt$ "")
  list(APPEND places ${build_folders})
  add_peer(rocksdb PATHS ${places} NO_DEFAULT_PATH)
  if(NOT rocksdb_headers OR NOT rocksdb_library)
    list(JOIN places ", " places)
    message(FATAL_ERROR "TAMIS_ROCKSDB: rocksdb/c.h and librocksdb.so or .a were not both found. "
                        "Looked in ${places}, and in their include/, lib/ and lib64/.")
  endif()
else()
  add_peer(rocksdb)
endif()

if(rocksdb_headers AND rocksdb_library)
  file(STRINGS ${rocksdb_headers}/rocksdb/version.h lines REGEX "^#define ROCKSDB_(MAJOR|MINOR|PATCH) ")
  string(REGEX MATCHALL "[0-9]+" numbers "${lines}")
  list(JOIN numbers . rocksdb_version)
  # The symbols that the library needs tell how it was built.
  file(STRINGS ${rocksdb_library} asserts REGEX "^__assert_fail" LIMIT_COUNT 1)
  file(STRINGS ${rocksdb_library} queues REGEX "^io_uring_queue_init" LIMIT_COUNT 1)
  set(build "This build has")
  if(asserts)
    string(APPEND build " assertions on, which flatters Tamis,")
  else()
    string(APPEND build " assertions off,")
  endif()
  if(queues)
    string(APPEND build " and io_uring")
  else()
    string(APPEND build " and no io_uring, which slows its direct multi-gets")
  endif()
  target_compile_definitions(bench_stores PRIVATE PEER_ROCKSDB_VERSION="${rocksdb_version}"
                                                  PEER_ROCKSDB_BUILD="${build}")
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
  set(cases "put*,written,disk,memory,miss*,hit,hit_[!d]*,scan,scan_short,scan_empty,overwrite,ycsb,synced,dedupe,dedupe_batch")
  add_test(NAME bench_stores COMMAND bench_stores --stores tamis,lmdb --cases ${cases} --keys 2000
                                     --seconds 0.001 --repeats 2)
endif()

# The stream of keys that expire has its own driver, and the same RocksDB.
add_executable(bench_stream stream.c)
tamis_strict(bench_stream)
if(rocksdb_headers AND rocksdb_library)
  target_sources(bench_stream PRIVATE stream_rocksdb.c)
  target_include_directories(bench_stream SYSTEM PRIVATE ${rocksdb_headers})
endif()
foreach(property COMPILE_DEFINITIONS LINK_LIBRARIES RUNTIME_OUTPUT_DIRECTORY)
  get_target_property(value bench_stores ${property})
  set_target_properties(bench_stream PROPERTIES ${property} "${value}")
endforeach()
