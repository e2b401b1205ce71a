# A user's project. It takes Tamis from the git URL in TAMIS_URL, or else finds it installed.
cmake_minimum_required(VERSION 3.21)
project(consumer C)

if(TAMIS_URL)
  include(FetchContent)
  FetchContent_Declare(tamis GIT_REPOSITORY ${TAMIS_URL} GIT_TAG main)
  FetchContent_MakeAvailable(tamis)
else()
  find_package(tamis 0.1 REQUIRED) # a project that asks for an earlier release takes this one
endif()

add_executable(with_shared quickstart.c)
target_link_libraries(with_shared PRIVATE tamis::tamis)

add_executable(with_static quickstart.c)
target_link_libraries(with_static PRIVATE tamis::tamis_static)
