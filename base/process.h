/* What fork() does to the library.
 *
 * A child has copies of its parent's handles, but none of the threads that serve them, and their
 * locks may be held for ever. So a handle notes the generation of the process that made it, and is
 * refused in any other. The child also closes the library's descriptors at once, so that it keeps
 * neither the writer's lock nor the space of files that the parent goes on to remove.
 */
#ifndef TAMIS_BASE_PROCESS_H
#define TAMIS_BASE_PROCESS_H

/* How many forks lie between the first process that loaded the library and this one. It changes
 * only while a new child has a single thread. */
extern unsigned process_generation;

#endif
