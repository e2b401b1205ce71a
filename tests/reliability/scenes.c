#include "tests/reliability/scenes.h"

#include "tests/reliability/reads.h"
#include "tests/support/numbered.h"

#define SCENE_OPTIONS "memtable_size=1K, file_size=1K, block_size=256, compaction=tiered, "

/* Nearly every read goes to a file, which may have to be opened again. */
#define READING                                                                                    \
    "cache_size=0, max_open_files=1, filter=ribbon, bits_per_key=10, prefix_delimiter=none, "      \
    "prefix_length=1, io="

enum { RUNS = 2, PREFIX_SCANS_MAX = 200 };

/* Puts small values under every `step`th key from `first` up to `end`. */
static tamis_status put_keys(workload *work, write_kind kind, size_t first, size_t end,
                             size_t step) {
    model_write write = {.kind = kind};
    for (size_t key = first; key < end; key += step)
        write.changes[write.count++] = (model_change){key, 0, model_small_value(&work->dice)};
    return workload_send(work, &write);
}

static tamis_status delete_keys(workload *work, size_t first, size_t end) {
    return workload_send(work, &(model_write){WRITE_SINGLE, 1, {{first, end, MODEL_ABSENT}}});
}

static tamis_status delete_a_range(workload *work) {
    uint64_t before = stats_of(work->db).flushes;
    TRY(delete_keys(work, model_key_count() / 2, model_key_count() - 2));
    TRY(workload_flush(work));
    require(stats_of(work->db).flushes > before);
    return tamis_settle(work->db);
}

static tamis_status compact_a_range(workload *work) {
    uint64_t before = stats_of(work->db).compaction_bytes_written;
    TRY(tamis_compact_range(work->db, model_key(1), model_key(model_key_count() / 2)));
    require(stats_of(work->db).compaction_bytes_written > before);
    return TAMIS_OK;
}

static tamis_status link_a_checkpoint(workload *work) {
    TRY(workload_checkpoint(work));
    require(sim_call_count(work->disk, SIM_LINK) > 0);
    return TAMIS_OK;
}

static tamis_status copy_a_checkpoint(workload *work) {
    sim_forbid_links(work->disk);
    return workload_checkpoint(work);
}

static tamis_status load_in_order(workload *work) {
    return put_keys(work, WRITE_LOAD, 0, model_key_count(), 1);
}

static tamis_status load_out_of_order(workload *work) {
    model_write write = {WRITE_LOAD, .count = model_key_count() / 2};
    for (size_t i = 0; i < write.count; i++)
        write.changes[i] = (model_change){draw_below(&work->dice, model_key_count()), 0,
                                          model_small_value(&work->dice)};
    uint64_t before = sim_call_count(work->disk, SIM_REMOVE);
    TRY(workload_send(work, &write));
    require(sim_call_count(work->disk, SIM_REMOVE) >= before + 2); /* its spills */
    return TAMIS_OK;
}

static tamis_status read_in_every_way(workload *work) {
    const model_state *state = &work->states[work->present];
    for (read_kind kind = READ_GET; kind < READ_KIND_COUNT; kind++)
        TRY(read_checked(kind, work->db, state, &work->dice));
    for (size_t scans = 0; stats_of(work->db).prefix_skips == 0; scans++) {
        require(scans < PREFIX_SCANS_MAX);
        TRY(read_checked(READ_PREFIX, work->db, state, &work->dice));
    }
    return TAMIS_OK;
}

const scene scenes[SCENE_COUNT] = {
    {"a range delete", SCENE_OPTIONS, delete_a_range},
    {"compacting a range", SCENE_OPTIONS, compact_a_range},
    {"a linked checkpoint", SCENE_OPTIONS, link_a_checkpoint},
    {"a copied checkpoint", SCENE_OPTIONS, copy_a_checkpoint},
    {"a read-only open", SCENE_OPTIONS, workload_open_a_reader},
    {"a sorted load", SCENE_OPTIONS, load_in_order},
    {"an unsorted load", SCENE_OPTIONS, load_out_of_order},
    {"buffered reads", SCENE_OPTIONS READING "buffered", read_in_every_way},
    {"direct reads", SCENE_OPTIONS READING "direct", read_in_every_way},
    {"mapped reads", SCENE_OPTIONS READING "mmap", read_in_every_way},
};

void scene_begin(workload *work, const scene *which, uint64_t seed) {
    workload_begin(work, seed);
    work->fixed_options = which->options;
    require_ok(workload_step(work));
    size_t keys = model_key_count();
    require_ok(put_keys(work, WRITE_BATCH, 0, keys, 3));
    require_ok(workload_flush(work));
    /* This run spans all keys but has few prefixes, so that scans can skip it. */
    require_ok(put_keys(work, WRITE_BATCH, 1, keys, keys - 2));
    require_ok(delete_keys(work, keys / 8, keys / 4));
    require_ok(workload_flush(work));
    require_ok(put_keys(work, WRITE_BATCH, 2, keys, keys / 3));
    require(stats_of(work->db).runs == RUNS);
}
