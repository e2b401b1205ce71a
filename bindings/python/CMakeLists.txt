# The Python package, put together in the build folder's python/tamis/. As a project of its own, which
# is how setup.py builds it, it takes the library as a user's project does: without the program.
cmake_minimum_required(VERSION 3.21)

if(NOT TARGET tamis_static)
  project(tamis_python LANGUAGES C)
  if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "The build type" FORCE)
  endif()
  add_subdirectory(../.. library EXCLUDE_FROM_ALL)
endif()

set(TAMIS_PYTHON python3 CACHE STRING "The Python to build the package with")
execute_process(
  COMMAND ${TAMIS_PYTHON} -c "import sysconfig; print(sysconfig.get_config_var('INCLUDEPY'))"
  OUTPUT_VARIABLE python_headers OUTPUT_STRIP_TRAILING_WHITESPACE)
if(NOT EXISTS "${python_headers}/Python.h")
  message(FATAL_ERROR "${TAMIS_PYTHON} has no Python.h. On Debian, install python3-dev.")
endif()

set(package ${PROJECT_BINARY_DIR}/python/tamis)
file(MAKE_DIRECTORY ${package})
file(GLOB modules CONFIGURE_DEPENDS RELATIVE ${CMAKE_CURRENT_SOURCE_DIR}/tamis tamis/*.py)
foreach(module ${modules})
  file(CREATE_LINK ${CMAKE_CURRENT_SOURCE_DIR}/tamis/${module} ${package}/${module} SYMBOLIC
       COPY_ON_ERROR)
endforeach()

file(GLOB sources CONFIGURE_DEPENDS src/*.c)
add_library(tamis_python MODULE ${sources})
tamis_strict(tamis_python)
set_target_properties(tamis_python PROPERTIES OUTPUT_NAME _core PREFIX "" SUFFIX .abi3.so
                      LIBRARY_OUTPUT_DIRECTORY ${package} C_STANDARD 11 C_VISIBILITY_PRESET hidden)
target_include_directories(tamis_python SYSTEM PRIVATE ${python_headers})
target_include_directories(tamis_python PRIVATE ../..) # for base/fields.h
target_link_libraries(tamis_python PRIVATE tamis_static)
# The library's names stay inside, so that another libtamis in the process is never mixed with it.
target_link_options(tamis_python PRIVATE LINKER:--exclude-libs,ALL)
