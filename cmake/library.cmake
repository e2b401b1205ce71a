# libtamis, three ways from the same objects:
#   tamis           shared
#   tamis_static    static, with every name but tamis_* made local
#   tamis_internal  static, with all names: for the program, the tests and the benchmarks

find_package(Threads REQUIRED)
find_package(PkgConfig REQUIRED)
pkg_check_modules(TAMIS_DEPS REQUIRED IMPORTED_TARGET lmdb liblz4)
pkg_check_modules(TAMIS_XXHASH REQUIRED libxxhash>=0.8.0)
pkg_check_modules(TAMIS_URING IMPORTED_TARGET liburing)

set(library_links PkgConfig::TAMIS_DEPS Threads::Threads m)
if(TAMIS_URING_FOUND)
  list(APPEND library_links PkgConfig::TAMIS_URING)
endif()

file(GLOB_RECURSE library_sources CONFIGURE_DEPENDS base/*.c filters/*.c sstable/*.c engine/*.c)
add_library(tamis_objects OBJECT ${library_sources})
tamis_strict(tamis_objects)
set_target_properties(tamis_objects PROPERTIES POSITION_INDEPENDENT_CODE ON
                                               C_VISIBILITY_PRESET hidden)
target_include_directories(tamis_objects PRIVATE . include ${TAMIS_XXHASH_INCLUDE_DIRS})
target_compile_options(tamis_objects PRIVATE -fno-semantic-interposition)
target_compile_definitions(tamis_objects PRIVATE $<$<BOOL:${TAMIS_URING_FOUND}>:TAMIS_HAVE_URING>)
target_link_libraries(tamis_objects PRIVATE ${library_links})

add_library(tamis_internal STATIC EXCLUDE_FROM_ALL $<TARGET_OBJECTS:tamis_objects>)
target_include_directories(tamis_internal PUBLIC . include)
target_link_libraries(tamis_internal PUBLIC ${library_links})

add_library(tamis SHARED $<TARGET_OBJECTS:tamis_objects>)
set_target_properties(tamis PROPERTIES VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})

# An archive ignores visibility, so the objects are joined first and then their hidden names are
# made local. Otherwise they could clash with the names of the program that embeds them.
set(joined_object ${PROJECT_BINARY_DIR}/tamis_joined.o)
add_custom_command(
  OUTPUT ${joined_object}
  COMMAND ${CMAKE_LINKER} -r -o ${joined_object} $<TARGET_OBJECTS:tamis_objects>
  COMMAND ${CMAKE_OBJCOPY} --localize-hidden ${joined_object}
  DEPENDS tamis_objects $<TARGET_OBJECTS:tamis_objects>
  COMMAND_EXPAND_LISTS VERBATIM)
add_library(tamis_static STATIC ${joined_object})
set_target_properties(tamis_static PROPERTIES OUTPUT_NAME tamis LINKER_LANGUAGE C)

foreach(library tamis tamis_static)
  target_include_directories(${library} INTERFACE $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
                                                  $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
  target_link_libraries(${library} PRIVATE ${library_links})
  add_library(tamis::${library} ALIAS ${library})
endforeach()
