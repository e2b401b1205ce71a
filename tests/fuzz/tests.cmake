# Four of the targets are the program's parsers.
if(NOT TAMIS_BUILD_TOOLS)
  set_target_properties(fuzz_seeds fuzz_helpers PROPERTIES EXCLUDE_FROM_ALL ON)
  set_tests_properties(fuzz_seeds PROPERTIES DISABLED ON)
  return()
endif()
target_link_libraries(fuzz_helpers PUBLIC tamis_tools)

# Every build compiles the driver. Only that of `./dev fuzz` can link it.
add_library(fuzz_driver OBJECT fuzz/libfuzzer/driver.c)
target_link_libraries(fuzz_driver PUBLIC fuzz_helpers)
if(TAMIS_SANITIZE MATCHES "fuzzer-no-link")
  add_executable(fuzzer)
  target_link_libraries(fuzzer PRIVATE fuzz_driver)
  target_link_options(fuzzer PRIVATE -fsanitize=fuzzer)
endif()
