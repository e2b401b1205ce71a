# The language, warnings and sanitizers of every target in the project.

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_EXTENSIONS OFF)
add_compile_definitions(_GNU_SOURCE)
add_compile_options(-Wall -Wextra)

if(TAMIS_SANITIZE)
  add_compile_options(-fsanitize=${TAMIS_SANITIZE} -fno-sanitize-recover=all
                      -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${TAMIS_SANITIZE})
endif()

# The source, unlike the tests, is held to the strict warnings.
function(tamis_strict target)
  target_compile_options(${target} PRIVATE -Wconversion -Wshadow $<$<BOOL:${TAMIS_WERROR}>:-Werror>)
  # The project names its integer constants in enums. In C they are plain ints, which a double holds
  # exactly, but newer Clangs warn of the mix because C++ forbids it.
  target_compile_options(${target} PRIVATE $<$<C_COMPILER_ID:Clang>:-Wno-enum-float-conversion>)
endfunction()

# Only GCC turns a partial link of optimisable objects into plain machine code on request.
function(tamis_can_join_with_lto result)
  set(${result} OFF PARENT_SCOPE)
  if(TAMIS_LTO AND CMAKE_C_COMPILER_ID STREQUAL "GNU" AND CMAKE_BUILD_TYPE MATCHES "Rel"
     AND NOT TAMIS_SANITIZE)
    include(CheckCSourceCompiles)
    set(CMAKE_REQUIRED_FLAGS -flto=auto)
    set(CMAKE_REQUIRED_LINK_OPTIONS -nostdlib -r -flinker-output=nolto-rel)
    check_c_source_compiles("int main(void) { return 0; }" TAMIS_LTO_WORKS)
    set(${result} ${TAMIS_LTO_WORKS} PARENT_SCOPE)
  endif()
endfunction()
