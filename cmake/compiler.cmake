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
endfunction()
