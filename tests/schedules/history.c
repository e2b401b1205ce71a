/* The search is Wing and Gong's ("Testing and Verifying Concurrent Objects", 1993), and remembers
 * its dead ends as Lowe's does ("Testing for Linearizability", 2017). */
#include "tests/schedules/history.h"

#include <stdio.h>

#include "base/hash.h"
#include "tests/support/suite.h"

enum { DEAD_END_SLOTS = 1 << 12 };

typedef struct {
    const call_history *history;
    call_set all, writes, after[HISTORY_CALLS];
    uint64_t dead_ends[DEAD_END_SLOTS];
    const recorded_call *misfit;
    int misfit_depth;
} order_search;

recorded_call *history_start(call_history *history, const char *name, unsigned thread) {
    require(history->count < HISTORY_CALLS);
    recorded_call *call = &history->calls[history->count++];
    *call = (recorded_call){name, thread, .after = history->returned};
    return call;
}

void history_return(call_history *history, const recorded_call *call) {
    history->returned |= history_bit(history, call);
}

call_set history_writes(const call_history *history) {
    call_set writes = 0;
    for (size_t i = 0; i < history->count; i++)
        if (memcmp(&history->calls[i].written, &(key_tags){0}, sizeof(key_tags)) != 0)
            writes |= (call_set)1 << i;
    return writes;
}

static bool agrees(const key_tags *seen, const key_tags *state) {
    for (size_t key = 0; key < HISTORY_KEYS; key++)
        if (seen->tags[key] == TAG_ANY_VALUE
                ? state->tags[key] == TAG_ABSENT
                : seen->tags[key] != TAG_UNKNOWN && seen->tags[key] != state->tags[key])
            return false;
    return true;
}

static key_tags overwritten(key_tags state, const key_tags *written) {
    state.is_late |= written->is_late;
    for (size_t key = 0; key < HISTORY_KEYS; key++) {
        uint32_t bit = 1u << key;
        if (written->tags[key] != TAG_UNKNOWN) {
            state.tags[key] = written->tags[key];
            state.expiring = (state.expiring & ~bit) | (written->expiring & bit);
        }
        if (state.is_late && state.expiring & bit)
            state.tags[key] = TAG_ABSENT;
    }
    return state;
}

static bool can_come_next(order_search *search, size_t index, call_set done,
                          const key_tags *state) {
    const recorded_call *call = &search->history->calls[index];
    if (done >> index & 1 || search->after[index] & ~done)
        return false;
    if (agrees(&call->seen, state))
        return true;
    if (__builtin_popcountll(done) > search->misfit_depth) {
        search->misfit_depth = __builtin_popcountll(done);
        search->misfit = call;
    }
    return false;
}

static bool can_finish(order_search *search, call_set done, key_tags state) {
    const call_history *history = search->history;
    /* A read changes nothing, so taking it as soon as it fits rules out no order. */
    for (size_t i = 0; i < history->count; i++)
        if (!(search->writes >> i & 1) && can_come_next(search, i, done, &state))
            done |= (call_set)1 << i;
    if (done == search->all)
        return true;

    uint64_t digest = checksum_of(&state, sizeof state, mix64(done));
    uint64_t *dead_end = &search->dead_ends[digest % DEAD_END_SLOTS];
    if (*dead_end == digest)
        return false;
    for (size_t i = 0; i < history->count; i++)
        if (can_come_next(search, i, done, &state) &&
            can_finish(search, done | (call_set)1 << i,
                       overwritten(state, &history->calls[i].written)))
            return true;
    *dead_end = digest;
    return false;
}

const recorded_call *history_find_misfit(const call_history *history) {
    order_search search = {history, .writes = history_writes(history), .misfit_depth = -1};
    call_set file_reads = 0;
    for (size_t i = 0; i < history->count; i++) {
        const recorded_call *call = &history->calls[i];
        bool may_lag = !call->reads_files && !(search.writes >> i & 1);
        search.after[i] = may_lag ? call->after & ~file_reads : call->after;
        search.all |= (call_set)1 << i;
        file_reads |= (call_set)call->reads_files << i;
    }
    key_tags empty = {0};
    for (size_t key = 0; key < HISTORY_KEYS; key++)
        empty.tags[key] = TAG_ABSENT;
    return can_finish(&search, 0, empty) ? NULL : search.misfit;
}

/* Absent keys come in stretches, which are printed as such. */
static void print_tags(const char *verb, const key_tags *keys) {
    for (size_t key = 0; key < HISTORY_KEYS; key++) {
        value_tag tag = keys->tags[key];
        if (tag == TAG_UNKNOWN)
            continue;
        printf("%s %zu", verb, key);
        verb = "";
        size_t first = key;
        while (key + 1 < HISTORY_KEYS && keys->tags[key + 1] == tag)
            key++;
        if (key > first)
            printf("..%zu", key);
        if (tag == TAG_ABSENT)
            printf("=none");
        else
            printf("=%04x", tag >> 16);
    }
}

void history_print(const call_history *history) {
    for (size_t i = 0; i < history->count; i++) {
        const recorded_call *call = &history->calls[i];
        printf("call %zu, thread %u, %s", i, call->thread, call->name);
        const char *lead = ", not after";
        for (size_t earlier = 0; earlier < i; earlier++) {
            if (!(call->after >> earlier & 1)) {
                printf("%s %zu", lead, earlier);
                lead = "";
            }
        }
        print_tags(", sees", &call->seen);
        print_tags(", writes", &call->written);
        printf("\n");
    }
}
