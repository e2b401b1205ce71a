/* One scene for each feature. The random workload reaches the rarer ones only by luck, so each also
 * gets every cut and every failure on its own. */
#ifndef TAMIS_TESTS_SCENES_H
#define TAMIS_TESTS_SCENES_H

#include "tests/reliability/workload.h"

typedef struct {
    const char *name;
    const char *options; /* beside those that all scenes have, and those that are drawn */
    /* Returns the first error. If there is none, it has required that the feature was used. */
    tamis_status (*play)(workload *work);
} scene;

enum { SCENE_COUNT = 10 };
extern const scene scenes[SCENE_COUNT];

/* As workload_begin, but with an open store that has runs, a range delete and unflushed writes. */
void scene_begin(workload *work, const scene *which, uint64_t seed);

#endif
