/* Leaving a full disk with the real program. */
#include "base/coding.h"
#include "base/hash.h"
#include "base/slice.h"
#include "tests/support/machine.h"
#include "tests/tools/program.h"

enum { VALUE_SIZE = 256 << 10 };

/* The keys are k10, k11 and so on. */
static const struct {
    const char *command;
    const char *deleted; /* a pattern for the keys that go */
} deletions[] = {
    {"tamis delete disk/db --all", "k"},
    {"tamis delete disk/db --to k15", "k1[0-4]"},
    {"for n in 0 2 4 6 8; do tamis delete disk/db k1$n || exit; done", "k1[02468]"},
};

static void write_value(void) {
    static uint8_t bytes[VALUE_SIZE];
    for (size_t offset = 0; offset < VALUE_SIZE; offset += 8)
        store_u64(bytes + offset, test_random());
    write_bytes("value", slice_of(bytes, VALUE_SIZE));
}

TEST_EACH(put_works_again_after_a_delete, COUNT_OF(deletions) * 4) {
    bool has_filler = _i % 2, has_runs = _i / 2 % 2;
    size_t row = _i / 4;
    if (!mount_private(test_path("disk"), "tmpfs", "size=10m"))
        return;
    write_value();
    require_success("for n in {10..19}; do tamis put disk/db k$n --file value || exit; done");
    if (has_runs)
        require_success("tamis compact disk/db");
    if (has_filler)
        fill_disk(test_path("disk/filler"), 0);
    outcome full = shell("for n in {20..99}; do tamis put disk/db k$n --file value || exit; done");
    require(full.status != 0 && strstr(full.err, "space"));
    require_success("tamis scan disk/db --keys-only | sed '/%s/d' > kept", deletions[row].deleted);

    require_success("%s", deletions[row].command);
    require_success("tamis put disk/db new --file value && echo new >> kept");
    require_success("tamis scan disk/db --keys-only | cmp - kept && tamis verify disk/db");
    require_success("for key in $(< kept); do tamis get disk/db $key --raw | cmp - value || exit; "
                    "done");
}
