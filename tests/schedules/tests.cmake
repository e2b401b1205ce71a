# The explorer runs a second copy of the library, compiled as for TSan but linked without it.
if(NOT TARGET schedules_explore)
  return()
endif()

set(instrument -O1 -g1 -fsanitize=thread)
if(CMAKE_C_COMPILER_ID STREQUAL "GNU")
  list(APPEND instrument --param=tsan-instrument-func-entry-exit=0)
else()
  list(APPEND instrument "SHELL:-mllvm -tsan-instrument-func-entry-exit=0")
endif()

# These parts share nothing between threads, or never run on the simulated disk, so the objects
# that the library already has will do. cpu.c must be among them, or the first schedule of a process
# would have more steps than its replay. heap.c takes the allocator's place.
set(plain_parts "(filters/|sstable/zstd|base/(cpu|hash|lmdb|posix|process))")
set(instrumented_sources)
foreach(source ${library_sources})
  file(RELATIVE_PATH name ${PROJECT_SOURCE_DIR} ${source})
  if(NOT name MATCHES "^${plain_parts}|^base/memory\\.c$")
    list(APPEND instrumented_sources ${source})
  endif()
endforeach()
add_library(schedules_library OBJECT ${instrumented_sources})
target_compile_options(schedules_library PRIVATE ${instrument})
# The lint would otherwise check each of these files twice.
set_target_properties(schedules_library PROPERTIES EXPORT_COMPILE_COMMANDS OFF)
target_link_libraries(schedules_library PRIVATE tamis_internal)
target_link_libraries(schedules_explore PRIVATE schedules_library)
# An optimised tamis_internal has the whole library in one object, so it cannot supply these parts.
target_sources(schedules_explore PRIVATE
               "$<FILTER:$<TARGET_OBJECTS:tamis_objects>,INCLUDE,\\.dir/[./]*${plain_parts}>")
if(use_lto)
  target_link_options(schedules_explore PRIVATE -flto=auto)
endif()

set(wrapped_calls ${CMAKE_CURRENT_LIST_DIR}/wrapped_calls.c)
set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${wrapped_calls})
file(READ ${wrapped_calls} wrappers)
string(REGEX MATCHALL "__wrap_[a-z_]+" wrappers "${wrappers}")
list(TRANSFORM wrappers REPLACE "__wrap_" "LINKER:--wrap=")
target_link_options(schedules_helpers INTERFACE ${wrappers})
