# Every kernel gives the bytes and the answers of kernels/expected.txt.

set(compare_kernel ${CMAKE_CURRENT_LIST_DIR}/kernels/compare.sh)
set(digest_source ${CMAKE_CURRENT_LIST_DIR}/kernels/digest.c)
add_executable(filters_digest ${digest_source})
target_link_libraries(filters_digest PRIVATE tamis_internal)

# SIMDe passes wide vectors without AVX, which the compiler would remark on, and multiplies lanes as
# signed numbers that it expects to wrap.
target_compile_options(filters_avx512 PRIVATE -Wno-psabi -fwrapv)

set(native_kernels portable)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  list(APPEND native_kernels avx2 avx512)
elseif(CMAKE_SYSTEM_PROCESSOR MATCHES "aarch64|arm64")
  list(APPEND native_kernels neon)
endif()
foreach(kernel ${native_kernels})
  add_test(NAME filters_kernel_${kernel}
           COMMAND ${compare_kernel} ${kernel} $<TARGET_FILE:filters_digest>)
  set_tests_properties(filters_kernel_${kernel} PROPERTIES SKIP_RETURN_CODE 77)
endforeach()

# Other processors emulate AArch64. That program is not instrumented, so one build of it is enough.
if("neon" IN_LIST native_kernels OR TAMIS_SANITIZE)
  return()
endif()
find_program(AARCH64_GCC aarch64-linux-gnu-gcc)
find_program(AARCH64_QEMU qemu-aarch64)
if(NOT AARCH64_GCC OR NOT AARCH64_QEMU)
  message(STATUS "No AArch64 cross compiler and emulator, so the NEON kernels are not tested")
  return()
endif()

file(GLOB cross_sources CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/filters/*.c)
list(FILTER cross_sources EXCLUDE REGEX "/(range_[a-z]*|key_reading)\\.c$") # they have no kernels
file(GLOB cross_headers CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/filters/*.h
                                          ${CMAKE_CURRENT_LIST_DIR}/shapes.h)
foreach(name buffer cpu hash memory option_table status words)
  list(APPEND cross_sources ${PROJECT_SOURCE_DIR}/base/${name}.c)
endforeach()
# xxHash is all header, so this machine's copy serves.
pkg_get_variable(xxhash_headers libxxhash includedir)
add_custom_command(
  OUTPUT filters_digest_aarch64
  COMMAND ${AARCH64_GCC} -std=c11 -O2 -static -D_GNU_SOURCE -Wall -Wextra -Wconversion
          $<$<BOOL:${TAMIS_WERROR}>:-Werror> -I${PROJECT_SOURCE_DIR} -I${PROJECT_SOURCE_DIR}/include
          -idirafter ${xxhash_headers} ${digest_source} ${cross_sources} -lm -o filters_digest_aarch64
  DEPENDS ${digest_source} ${cross_sources} ${cross_headers}
  COMMAND_EXPAND_LISTS VERBATIM)
add_custom_target(filters_cross ALL DEPENDS filters_digest_aarch64)
foreach(kernel neon portable)
  add_test(NAME filters_kernel_aarch64_${kernel}
           COMMAND ${compare_kernel} ${kernel} ${AARCH64_QEMU}
                   ${CMAKE_CURRENT_BINARY_DIR}/filters_digest_aarch64)
endforeach()
