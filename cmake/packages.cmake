# `cpack` makes a .deb, and `cpack --config CPackSourceConfig.cmake` a source archive.

set(CPACK_PACKAGE_CONTACT "The Tamis project" CACHE STRING "The maintainer that packages name")
set(CPACK_PACKAGE_DESCRIPTION
    "Tamis answers lookups of absent keys from memory, within one budget for all of
its filters. This package holds the tamis program, the libraries and the headers.")
set(CPACK_RESOURCE_FILE_LICENSE ${PROJECT_SOURCE_DIR}/LICENSE)
set(CPACK_STRIP_FILES ON)
set(CPACK_VERBATIM_VARIABLES ON)

set(CPACK_GENERATOR DEB)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION database)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON) # which also has the package run ldconfig
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS_POLICY ">=")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "liblmdb-dev, liblz4-dev, liburing-dev, libzstd-dev") # to link statically

# The patterns see whole paths, and the checkout may itself lie in a folder called build.
string(REGEX REPLACE "[][+*?.^$()|\\]" "\\\\\\0" source_pattern ${PROJECT_SOURCE_DIR})
set(CPACK_SOURCE_GENERATOR TGZ)
set(CPACK_SOURCE_PACKAGE_FILE_NAME tamis-${PROJECT_VERSION})
set(CPACK_SOURCE_IGNORE_FILES
    "^${source_pattern}/(build[^/]*|\\.git|\\.cache|compile_commands\\.json)(/|$)"
    "/(__pycache__|[^/]*\\.egg-info)(/|$)")
cmake_path(IS_PREFIX PROJECT_SOURCE_DIR ${PROJECT_BINARY_DIR} builds_inside_source)
if(builds_inside_source AND NOT PROJECT_BINARY_DIR STREQUAL PROJECT_SOURCE_DIR)
  string(REGEX REPLACE "[][+*?.^$()|\\]" "\\\\\\0" binary_pattern ${PROJECT_BINARY_DIR})
  list(APPEND CPACK_SOURCE_IGNORE_FILES "^${binary_pattern}(/|$)")
endif()

include(CPack)
