# The examples, and Tamis as its users get it. Each test is a function of package_test.sh.

# An instrumented library cannot be linked or loaded by a program that is not.
if(TAMIS_SANITIZE OR NOT TAMIS_BUILD_TOOLS OR NOT TAMIS_INSTALL)
  return()
endif()

foreach(name examples readme symbols install deb source_archive fetch_content lmdb_version
             least_versions gnu_iconv musl)
  add_test(NAME package_${name} COMMAND ${CMAKE_CURRENT_LIST_DIR}/package_test.sh ${name}
                                        ${PROJECT_BINARY_DIR} ${PROJECT_VERSION})
  set_tests_properties(package_${name} PROPERTIES SKIP_RETURN_CODE 77 LABELS package
                                                  ENVIRONMENT "CC=${CMAKE_C_COMPILER}${CMAKE_C_COMPILER_ARG1}")
endforeach()

# These write the same list of installed files into the build folder.
set_tests_properties(package_install package_deb PROPERTIES RESOURCE_LOCK install_manifest)
