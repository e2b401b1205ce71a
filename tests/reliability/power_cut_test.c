/* After a power cut at any moment, a store holds a prefix of whole writes, and all synced ones. */
#include <stdio.h>

#include "tests/reliability/scenes.h"
#include "tests/support/scale.h"

enum { STEPS = 100 };

/* A read leaves the disk as it is, so the next cut stands for one during the read too. */
static void cut_before_each_change(void *context, sim *disk, sim_call call, const char *path) {
    (void)disk, (void)path;
    if (call & SIM_ANY_CHANGE)
        require_recovery(context);
}

static void run_episode(uint64_t seed) {
    workload work;
    workload_begin(&work, seed);
    work.observer = cut_before_each_change;
    sim_observe(work.disk, work.observer, &work);
    for (int step = 0; step < STEPS; step++) {
        require_ok(workload_step(&work));
        require_recovery(&work);
        uint64_t crash = draw_below(&work.dice, 40);
        if (crash == 0)
            workload_kill(&work);
        else if (crash == 1)
            workload_cut_power(&work);
    }
    require_ok(workload_close(&work));
    require_recovery(&work);
    workload_end(&work);
}

TEST(every_power_cut_leaves_a_prefix_with_all_synced_writes) {
    /* Never fewer than 2,000, even under a sanitizer. */
    while (cuts_checked < scaled_rounds(12000, 150000))
        run_episode(test_random());
    require(recovery_cuts_checked > cuts_checked / 20);
    printf("%zu power cuts, %zu of them during a recovery\n", cuts_checked, recovery_cuts_checked);
    fflush(stdout);
}

TEST_EACH(so_does_every_cut_in_each_feature, SCENE_COUNT) {
    for (size_t round = 0; round < scaled_rounds(4, 100); round++) {
        workload work;
        scene_begin(&work, &scenes[_i], test_random());
        sim_observe(work.disk, cut_before_each_change, &work);
        require_ok(scenes[_i].play(&work));
        require_recovery(&work);
        workload_end(&work);
    }
}
