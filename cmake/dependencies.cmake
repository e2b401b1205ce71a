# What the library needs, and the least version of each. docs/building.md gives the reasons. It sets
#   library_links        what to link, as targets
#   library_link_flags   the same as flags, for users of the installed archive
#   library_definitions  a TAMIS_HAVE_* for each optional library that was found

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)

# LMDB's own Makefile installs no lmdb.pc, so pkg-config only gives a hint, and the header has the
# version.
pkg_check_modules(TAMIS_LMDB_PC QUIET lmdb)
find_path(TAMIS_LMDB_INCLUDE_DIR lmdb.h HINTS ${TAMIS_LMDB_PC_INCLUDEDIR}
                                              ${TAMIS_LMDB_PC_INCLUDE_DIRS})
find_library(TAMIS_LMDB_LIBRARY lmdb HINTS ${TAMIS_LMDB_PC_LIBRARY_DIRS})
set(lmdb_advice "Install LMDB 0.9 (on Debian, liblmdb-dev), name its prefix in CMAKE_PREFIX_PATH if \
the system does not search it, and configure in a new build folder.")
if(NOT TAMIS_LMDB_INCLUDE_DIR OR NOT TAMIS_LMDB_LIBRARY)
  message(FATAL_ERROR "LMDB was not found. ${lmdb_advice}")
endif()

file(STRINGS ${TAMIS_LMDB_INCLUDE_DIR}/lmdb.h lmdb_version
     REGEX "^#define[ \t]+MDB_VERSION_(MAJOR|MINOR|PATCH)[ \t]")
list(TRANSFORM lmdb_version REPLACE "^[^0-9]*([0-9]+).*" "\\1")
list(JOIN lmdb_version . lmdb_version)
if(lmdb_version VERSION_GREATER_EQUAL 1)
  message(FATAL_ERROR "LMDB ${lmdb_version} cannot be used: LMDB 1.0 changed the file format, and a "
                      "store's manifest has that of LMDB 0.9. ${lmdb_advice}")
elseif(lmdb_version VERSION_LESS 0.9.24)
  message(FATAL_ERROR "LMDB ${lmdb_version} cannot be used: the least is 0.9.24. ${lmdb_advice}")
endif()

add_library(tamis::lmdb UNKNOWN IMPORTED)
set_target_properties(tamis::lmdb PROPERTIES IMPORTED_LOCATION ${TAMIS_LMDB_LIBRARY})
# As pkg-config does, this leaves /usr/include out: it would show glibc's headers to another libc.
if(NOT TAMIS_LMDB_INCLUDE_DIR STREQUAL /usr/include)
  target_include_directories(tamis::lmdb INTERFACE ${TAMIS_LMDB_INCLUDE_DIR})
endif()
set(library_links tamis::lmdb)
set(library_link_flags -llmdb)
set(library_definitions)
cmake_path(GET TAMIS_LMDB_LIBRARY PARENT_PATH lmdb_dir)
if(NOT lmdb_dir IN_LIST CMAKE_C_IMPLICIT_LINK_DIRECTORIES)
  list(PREPEND library_link_flags -L${lmdb_dir})
endif()

pkg_check_modules(TAMIS_XXHASH REQUIRED libxxhash>=0.8.0) # its header alone
pkg_check_modules(TAMIS_LZ4 REQUIRED IMPORTED_TARGET liblz4>=1.9.2)
pkg_check_modules(TAMIS_URING IMPORTED_TARGET liburing>=2.2)
set(linked_modules LZ4 URING)
if(TAMIS_WITH_ZSTD)
  pkg_check_modules(TAMIS_ZSTD IMPORTED_TARGET libzstd>=1.4.5)
  list(APPEND linked_modules ZSTD)
endif()
foreach(module ${linked_modules})
  if(TAMIS_${module}_FOUND)
    list(APPEND library_links PkgConfig::TAMIS_${module})
    list(APPEND library_link_flags ${TAMIS_${module}_LDFLAGS})
    list(APPEND library_definitions TAMIS_HAVE_${module})
  endif()
endforeach()

list(APPEND library_links Threads::Threads m)
list(APPEND library_link_flags -pthread -lm)
