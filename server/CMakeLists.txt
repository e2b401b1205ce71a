# The server, as a library for the program. Without libevent there is no such target.
pkg_check_modules(LIBEVENT IMPORTED_TARGET libevent_core>=2.1 libevent_pthreads)
if(NOT LIBEVENT_FOUND)
  return()
endif()

file(GLOB server_sources CONFIGURE_DEPENDS *.c)
add_library(tamis_server STATIC ${server_sources})
tamis_strict(tamis_server)
target_link_libraries(tamis_server PUBLIC tamis_internal PkgConfig::LIBEVENT)
