#include "engine/common/expiry_clock.h"

#include <inttypes.h>

void expiry_clock_destroy(expiry_clock *clock) {
    for (clock_era *era = clock->last_made, *next; era; era = next) {
        next = era->made_before;
        array_free(&era->corrections);
        mem_free(era);
    }
}

tamis_status expiry_clock_new_era(expiry_clock *clock, const correction_list *corrections,
                                  clock_era **era) {
    if (!(*era = mem_zalloc(1, sizeof **era)))
        return fail_no_memory();
    (*era)->made_before = clock->last_made;
    clock->last_made = *era;
    for_each (correction, corrections)
        TRY(corrections_add(&(*era)->corrections, *correction));
    return TAMIS_OK;
}

static bool covers(clock_correction one, clock_correction other) {
    return one.sequence >= other.sequence && one.time >= other.time;
}

bool corrections_cover(const correction_list *list, clock_correction correction) {
    for_each (known, list)
        if (covers(*known, correction))
            return true;
    return false;
}

tamis_status corrections_add(correction_list *list, clock_correction correction) {
    if (corrections_cover(list, correction))
        return TAMIS_OK;
    TRY(array_reserve(list, 1));
    size_t kept = 0;
    for_each (known, list)
        if (!covers(correction, *known))
            list->items[kept++] = *known;
    list->count = kept;
    array_add(list, correction);
    return TAMIS_OK;
}

tamis_status fail_clock_went_back(const expiry_clock *clock, const char *path, uint64_t old_time) {
    uint64_t minutes = (old_time - min_u64(old_time, expiry_clock_system(clock))) / 60000;
    bool is_days = minutes / 60 >= 48;
    return fail(TAMIS_INVALID,
                "%s: the system's clock has gone back by %" PRIu64 " %s, and the store follows it. "
                "Keys that were due by the later time stay expired, and keys that were given a ttl "
                "then live that much longer",
                path, is_days ? minutes / 60 / 24 : minutes, is_days ? "days" : "minutes");
}
