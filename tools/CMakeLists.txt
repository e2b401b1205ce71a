# Before 3.5.2 libarchive can cut a small file short as it closes it. LZ4 and zstd are as for the
# library, and Jansson and zlib have the calls that the program makes.
pkg_check_modules(TOOL_DEPS REQUIRED IMPORTED_TARGET jansson>=2.11 libarchive>=3.5.2 liblz4>=1.9.2
                  libzstd>=1.4.5 zlib>=1.2.3)
find_library(CSV_LIBRARY csv REQUIRED)
find_path(CSV_INCLUDE_DIR csv.h REQUIRED)
file(STRINGS ${CSV_INCLUDE_DIR}/csv.h csv_major REGEX "define CSV_MAJOR +[3-9]")
if(NOT csv_major)
  message(FATAL_ERROR "${CSV_INCLUDE_DIR}/csv.h is not that of libcsv 3.0 or later")
endif()

# GNU libiconv's header hides glibc's wherever it lies beside another dependency's, and renames the
# calls. FindIconv does not notice that, so the library is linked whenever there is one.
find_library(ICONV_LIBRARY iconv HINTS ${TOOL_DEPS_LIBRARY_DIRS} ${CMAKE_C_IMPLICIT_LINK_DIRECTORIES})

# Help texts, templates and the style of reports become rows of the table in common/assets.c.
file(GLOB_RECURSE assets CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/assets assets/*)
set(asset_rows "")
foreach(asset ${assets})
  set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS assets/${asset})
  file(READ assets/${asset} bytes HEX)
  string(REGEX REPLACE "(..)" "0x\\1," bytes "${bytes}")
  string(APPEND asset_rows "{\"${asset}\", (const unsigned char[]){${bytes}0}},\n")
endforeach()
file(CONFIGURE OUTPUT assets.inc CONTENT "@asset_rows@" @ONLY)

# Everything but main() is a library, so that tests can reach it.
file(GLOB_RECURSE tool_sources CONFIGURE_DEPENDS *.c)
list(FILTER tool_sources EXCLUDE REGEX "/tools/main\\.c$")
if(NOT TARGET tamis_server)
  list(FILTER tool_sources EXCLUDE REGEX "/tools/commands/serve\\.c$")
endif()
add_library(tamis_tools STATIC ${tool_sources})
tamis_strict(tamis_tools)
target_include_directories(tamis_tools PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_include_directories(tamis_tools SYSTEM PUBLIC ${CSV_INCLUDE_DIR})
target_link_libraries(tamis_tools PUBLIC tamis_internal PkgConfig::TOOL_DEPS ${CSV_LIBRARY})
if(ICONV_LIBRARY)
  target_link_libraries(tamis_tools PUBLIC ${ICONV_LIBRARY})
endif()
if(TARGET tamis_server)
  target_link_libraries(tamis_tools PUBLIC tamis_server)
  target_compile_definitions(tamis_tools PUBLIC TAMIS_HAVE_SERVER)
endif()

add_executable(tamis_program main.c)
tamis_strict(tamis_program)
target_link_libraries(tamis_program PRIVATE tamis_tools)
set_target_properties(tamis_program PROPERTIES OUTPUT_NAME tamis
                                               RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR})
install(TARGETS tamis_program)

# The program writes its own man page and completion, so they cannot drift from its commands.
# They are no target of their own, so that building the program is enough to install it.
if(CMAKE_CROSSCOMPILING AND NOT CMAKE_CROSSCOMPILING_EMULATOR)
  return()
endif()
add_custom_command(
  TARGET tamis_program POST_BUILD
  COMMAND tamis_program help man > tamis.1
  COMMAND tamis_program help completion > tamis.bash
  BYPRODUCTS tamis.1 tamis.bash)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/tamis.1 DESTINATION ${CMAKE_INSTALL_MANDIR}/man1)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/tamis.bash RENAME tamis
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
