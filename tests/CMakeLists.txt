pkg_check_modules(CHECK IMPORTED_TARGET check)
if(NOT CHECK_FOUND)
  message(STATUS "Check was not found, so the tests are not built")
  return()
endif()

file(GLOB support_sources CONFIGURE_DEPENDS support/*.c)
add_library(test_support STATIC ${support_sources})
target_link_libraries(test_support PUBLIC tamis_internal PkgConfig::CHECK)
target_compile_definitions(test_support PUBLIC TAMIS_SOURCE_DIR="${PROJECT_SOURCE_DIR}"
                                               TAMIS_BUILD_DIR="${PROJECT_BINARY_DIR}")

# Each FOLDER/NAME_test.c is one suite, FOLDER_NAME. Other C files in FOLDER are its helpers.
file(GLOB_RECURSE suites CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR} *_test.c)
foreach(source ${suites})
  string(REGEX REPLACE "(.*)/(.*)_test\\.c" "\\1_\\2" suite ${source})
  string(REPLACE "/" "_" suite ${suite})
  string(REGEX REPLACE "/.*" "" folder ${source})
  if(folder STREQUAL "tools" AND NOT TAMIS_BUILD_TOOLS)
    continue()
  endif()
  # The explorer has instrumentation of its own, which goes with no other.
  if(folder STREQUAL "schedules" AND (TAMIS_SANITIZE OR CMAKE_C_FLAGS_DEBUG MATCHES "--coverage"))
    continue()
  endif()

  file(GLOB helpers CONFIGURE_DEPENDS ${folder}/*.c)
  list(FILTER helpers EXCLUDE REGEX "_test\\.c$")
  if(helpers AND NOT TARGET ${folder}_helpers)
    add_library(${folder}_helpers STATIC ${helpers})
    target_link_libraries(${folder}_helpers PUBLIC test_support)
  endif()

  add_executable(${suite} ${source})
  target_link_libraries(${suite} PRIVATE $<TARGET_NAME_IF_EXISTS:${folder}_helpers> test_support)
  if(folder STREQUAL "tools")
    target_link_libraries(${suite} PRIVATE tamis_tools)
    add_dependencies(${suite} tamis_program)
  endif()
  add_test(NAME ${suite} COMMAND ${suite})
  set_tests_properties(${suite} PROPERTIES SKIP_RETURN_CODE 77)
endforeach()

# Tests that are not Check suites describe themselves.
file(GLOB other_tests CONFIGURE_DEPENDS */tests.cmake)
foreach(description ${other_tests})
  include(${description})
endforeach()
