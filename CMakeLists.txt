cmake_minimum_required(VERSION 3.21)

file(STRINGS include/tamis.h version_line REGEX "^#define TAMIS_VERSION ")
string(REGEX MATCH "[0-9]+\\.[0-9]+\\.[0-9]+" version "${version_line}")
project(tamis VERSION ${version} LANGUAGES C
        DESCRIPTION "Embedded LSM key-value store with budgeted filters")

option(TAMIS_BUILD_TOOLS "Build the tamis program" ${PROJECT_IS_TOP_LEVEL})
option(TAMIS_BUILD_TESTS "Build the test suites, if Check is found" ${PROJECT_IS_TOP_LEVEL})
option(TAMIS_BUILD_BENCH "Build the benchmarks" OFF)
option(TAMIS_WERROR "Treat warnings in the source as errors" OFF)
set(TAMIS_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "The build type" FORCE)
endif()

include(GNUInstallDirs)
include(cmake/compiler.cmake)
include(cmake/library.cmake)

if(TAMIS_BUILD_TOOLS)
  add_subdirectory(tools)
endif()
if(TAMIS_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(TAMIS_BUILD_BENCH)
  add_subdirectory(bench)
endif()
