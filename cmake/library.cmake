# libtamis, three ways from the same objects:
#   tamis_shared    shared, which users know as tamis::tamis
#   tamis_static    static, with every name but tamis_* made local
#   tamis_internal  static, with all names: for the program, the tests and the benchmarks

file(GLOB_RECURSE library_sources CONFIGURE_DEPENDS
     base/*.c filters/*.c sstable/*.c engine/*.c repair/*.c)
add_library(tamis_objects OBJECT ${library_sources})
tamis_strict(tamis_objects)
set_target_properties(tamis_objects PROPERTIES POSITION_INDEPENDENT_CODE ON
                                               C_VISIBILITY_PRESET hidden)
target_include_directories(tamis_objects PRIVATE . include ${TAMIS_XXHASH_INCLUDE_DIRS})
target_compile_options(tamis_objects PRIVATE -fno-semantic-interposition)
target_compile_definitions(tamis_objects PRIVATE ${library_definitions})
target_link_libraries(tamis_objects PRIVATE ${library_links})

# Names can be made local only in machine code. So the objects take no part in link-time optimisation
# that a parent project or CFLAGS asks for.
set_target_properties(tamis_objects PROPERTIES INTERPROCEDURAL_OPTIMIZATION OFF)
foreach(configuration ${CMAKE_BUILD_TYPE} ${CMAKE_CONFIGURATION_TYPES})
  string(TOUPPER ${configuration} configuration)
  set_target_properties(tamis_objects PROPERTIES INTERPROCEDURAL_OPTIMIZATION_${configuration} OFF)
endforeach()

set(linked_objects $<TARGET_OBJECTS:tamis_objects>)

# Link-time optimisation happens here, once, and leaves plain machine code, so that it neither slows
# later links nor ties the archive to one compiler. The allocator stays out: tests replace it.
tamis_can_join_with_lto(use_lto)
target_compile_options(tamis_objects PRIVATE $<IF:$<BOOL:${use_lto}>,-flto,-fno-lto>)
if(use_lto)
  set_source_files_properties(base/memory.c PROPERTIES COMPILE_OPTIONS -fno-lto)
  set(allocator "/base/memory\\.c\\.o$")
  set(optimised_object ${PROJECT_BINARY_DIR}/tamis_optimised.o)
  # CMake splits CC="ccache gcc" or CC="gcc -m64" into a program and its first arguments.
  separate_arguments(compiler_arguments NATIVE_COMMAND "${CMAKE_C_COMPILER_ARG1}")
  add_custom_command(
    OUTPUT ${optimised_object}
    COMMAND ${CMAKE_C_COMPILER} ${compiler_arguments}
            -r -nostdlib -flto=auto -flinker-output=nolto-rel
            -o ${optimised_object} "$<FILTER:${linked_objects},EXCLUDE,${allocator}>"
    DEPENDS tamis_objects ${linked_objects}
    COMMAND_EXPAND_LISTS VERBATIM)
  # Without a target of its own, parallel Makefiles would run the command once for each library.
  add_custom_target(tamis_optimise DEPENDS ${optimised_object})
  set(linked_objects ${optimised_object} "$<FILTER:${linked_objects},INCLUDE,${allocator}>")
endif()

# An archive ignores visibility, so the objects are joined first and then their hidden names are
# made local. Otherwise they could clash with the names of the program that embeds them.
set(joined_object ${PROJECT_BINARY_DIR}/tamis_joined.o)
add_custom_command(
  OUTPUT ${joined_object}
  COMMAND ${CMAKE_LINKER} -r -o ${joined_object} ${linked_objects}
  COMMAND ${CMAKE_OBJCOPY} --localize-hidden ${joined_object}
  DEPENDS tamis_objects ${linked_objects}
  COMMAND_EXPAND_LISTS VERBATIM)

add_library(tamis_internal STATIC EXCLUDE_FROM_ALL ${linked_objects})
target_include_directories(tamis_internal PUBLIC . include)
target_link_libraries(tamis_internal PUBLIC ${library_links})

add_library(tamis_shared SHARED ${linked_objects})
set_target_properties(tamis_shared PROPERTIES OUTPUT_NAME tamis EXPORT_NAME tamis
                      VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
target_link_libraries(tamis_shared PRIVATE ${library_links})
add_library(tamis::tamis ALIAS tamis_shared)

add_library(tamis_static STATIC ${joined_object})
set_target_properties(tamis_static PROPERTIES OUTPUT_NAME tamis)
target_link_libraries(tamis_static INTERFACE "$<BUILD_INTERFACE:${library_links}>"
                                             "$<INSTALL_INTERFACE:${library_link_flags}>")
add_library(tamis::tamis_static ALIAS tamis_static)

foreach(library tamis_internal tamis_shared tamis_static)
  set_target_properties(${library} PROPERTIES LINKER_LANGUAGE C)
  add_dependencies(${library} tamis_objects)
  if(use_lto)
    add_dependencies(${library} tamis_optimise)
  endif()
endforeach()

foreach(library tamis_shared tamis_static)
  target_include_directories(${library} INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
endforeach()
