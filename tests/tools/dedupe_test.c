/* tamis dedupe, beside awk. */
#include <signal.h>

#include "base/hash.h"
#include "tests/tools/program.h"
#include "tools/dedupe/window.h"

#define AWK "awk '!seen[$0]++'"

/* Leaves dedupe running between descriptors 3 and 4. */
#define START(flags) "mkfifo in out; tamis dedupe db " flags " < in > out & exec 3> in 4< out; "

/* Keys of few letters, so that many repeat or start with one another. */
static void add_random_key(tamis_buf *text, uint64_t *random, const char *letters) {
    size_t shared = (size_t[]){0, 6, 7, 40}[random_next(random) % 4];
    require_ok(buf_printf(text, "%.*s", (int)shared, "https://example.org/a/very/long/path/to/"));
    for (size_t left = random_next(random) % 12; left > 0; left--)
        require_ok(buf_append(text, &letters[random_next(random) % 3], 1));
}

TEST(a_window_sorts_by_key_and_marks_all_but_the_first_of_each) {
    uint64_t random = test_seed();
    line_window window = {0};
    tamis_buf key = {0};
    for (size_t i = 0; i < 20000; i++, key.size = 0) {
        add_random_key(&key, &random, "\0a\xff");
        require_ok(window_add(&window, buf_slice(&key), "", tamis_text("line"), tamis_text("\n")));
    }
    require_ok(window_sort(&window));
    require(window.sorted.count == 20000 && !window.sorted.items[0].is_repeat);
    for (const sorted_line *at = window.sorted.items + 1; at < window.sorted.items + 20000; at++) {
        int order = slice_compare(window_key(&window, at[-1].line), window_key(&window, at->line));
        require(at->is_repeat ? order == 0 && at[-1].line < at->line : order < 0);
    }
    window_free(&window);
    tamis_buf_free(&key);
}

TEST_EACH(runs_together_print_what_awk_prints, 2) {
    uint64_t random = test_seed();
    tamis_buf text = {0};
    for (size_t i = 0; i < 30000; i++) {
        add_random_key(&text, &random, (const char *[]){"ab ", "\t\\\xff", "#,\r"}[i % 3]);
        require_ok(buf_append(&text, "\n", 1));
    }
    write_bytes("input", buf_slice(&text));
    tamis_buf_free(&text);
    require_success("split -n l/3 input part && for part in part*; do tamis dedupe db $part "
                    "--encoding bytes %s; done > out && " AWK " input | cmp - out",
                    _i ? "--hash" : "");
    require_output("", "tamis dedupe db input --encoding bytes");
}

TEST(many_new_keys_become_a_run) {
    require_success(
        "seq -f \"%%g$(printf %%0500d 0)\" 10000 > input; tamis dedupe db input | cmp - input");
    require_output("10000\n", "tamis get db --keys input --count");
    require_output("new\n", "{ cat input; echo new; } | tamis dedupe db");
}

TEST(a_line_keeps_its_bytes_but_its_end_is_no_part_of_the_key) {
    require_output(
        "\xef\xbb\xbfx\ry\r\n\n\\x41 \nlast\n",
        "printf '\\xef\\xbb\\xbfx\\ry\\r\\n\\n\\\\x41 \\nx\\ry\\n\\r\\nlast' | tamis dedupe db");
    require_output("A \n", "printf 'last\\nA \\n' | iconv -t UTF-16 | tamis dedupe db");
}

TEST_EACH(a_line_may_be_longer_than_a_key, 2) {
    require_output(
        "2\n",
        "for end in 1 2 1; do printf '%%0100000d\\n' $end; done | tamis dedupe db %s | wc -l",
        _i ? "--hash" : "");
    require_output("", "printf '%%0100000d\\n' 2 | tamis dedupe db");
}

TEST(a_column_or_a_member_may_be_the_key) {
    write_text("a.csv", "Title\r\nn,id\r\n\"two\r\nlines\",a\r\n2,\"a\"\r\n3,b\r\n");
    require_output("Title\r\nn,id\r\n\"two\r\nlines\",a\r\n3,b\r\n",
                   "tamis dedupe db a.csv --key id");
    require_output("Title\r\nn,id\r\n", "tamis dedupe db a.csv --key id");
    write_text("events", "{\"id\":\"\\u0062\"}\n{ \"x\":[1], "
                         "\"id\":\"c\"}\n{\"id\":\"c\"}\n{\"x\":1}\n{\"id\":\"d\"}\n");
    require_exit(2, "line 4", "tamis dedupe db events --key id > out");
    require_output("{ \"x\":[1], \"id\":\"c\"}\n{\"id\":\"d\"}\n",
                   "cat out; tamis dedupe db events --key id --skip-bad");
    require_output(
        "1 e x\n",
        "printf '1 e x\\n2  e\\n3 d y z\\n' | tamis dedupe db --separator space --key 2");
}

TEST_EACH(a_line_is_new_again_after_its_ttl, 2) {
    require_output("a\n", "echo a | tamis dedupe db %s", _i ? "--ttl 1h" : "-o ttl=1h");
    require_output("", "echo a | tamis dedupe db && tamis get db a --json | grep -q expiry");
    require_output("b\nb\n",
                   "for run in 1 2; do echo b | tamis dedupe db --ttl 10ms; sleep 0.02; done");
}

TEST_EACH(hashed_lines_are_keys_to_other_commands, 2) {
    const char *place = _i ? "db --keyspace urls" : "db";
    require_success("seq 300000 > input; tamis dedupe %s input --hash | cmp - input", place);
    require_output("300000\n", "tamis get %s --keys input --count", place);
    require_success("tamis delete %s 7 && tamis put %s put ''", place, place);
    require_output("7\n", "printf '6\\n7\\nput\\n' | tamis dedupe %s", place);
    require_output("n,id\n2,x\n", "printf 'n,id\\n1,6\\n2,x\\n' | tamis dedupe %s --key id", place);
}

TEST(hashes_are_refused_in_a_store_of_plain_keys) {
    require_output("a\n", "echo a | tamis dedupe db");
    require_exit(2, "hash_keys", "echo a | tamis dedupe db --hash");
    require_output("", "echo a | tamis dedupe db");
}

TEST_EACH(a_new_store_with_a_ttl_is_windowed, 4) {
    const char *flags[] = {"--ttl 1h", "-o ttl=1h", "", "--ttl 1h -o compaction=leveled"};
    const char *styles[] = {"windowed", "windowed", "tiered", "leveled"};
    require_output("a\nb\n", "echo a | tamis dedupe db %s && echo b | tamis dedupe db --ttl 1d",
                   flags[_i]);
    require_success("tamis configure db | grep -E '^compaction +%s'", styles[_i]);
}

TEST(a_slow_pipe_is_passed_on_and_remembered_as_it_goes) {
    require_output("a\nb\n",
                   START("") "echo a >&3; head -1 <&4; printf 'a\\nb\\n' >&3; head -1 <&4; "
                             "until tamis get db b &> /dev/null; do sleep 0.02; done; kill -9 $!; "
                             "wait $!; printf 'a\\nb\\n' | tamis dedupe db");
}

TEST(lines_that_wait_in_the_pipe_are_not_printed_again) {
    require_output("b\nd\na\nc\ne\n",
                   START("") "for two in 'b d' 'a d' 'c b' 'e a'; do printf '%%s\\n' $two >&3; "
                             "sleep 0.1; done; exec 3>&-; cat <&4; wait $!");
    require_output("a\nb\nc\nd\ne\n", "tamis scan db --keys-only");
}

TEST_EACH(a_line_that_was_not_taken_is_not_lost, 3) {
    static const char *const endings[] = {"kill -9 $!", "kill $!", "exec 4<&- 3>&-"};
    static const int signals[] = {SIGKILL, SIGTERM, SIGPIPE};
    require_exit(128 + signals[_i], NULL,
                 START("") "printf 'a\\nb\\n' >&3; read -r <&4; sleep 0.2; %s; wait $!",
                 endings[_i]);
    require_output("b\n", "echo b | tamis dedupe db");
}

TEST(a_reader_that_leaves_early_or_a_full_disk_loses_no_line) {
    require_exit(128 + SIGPIPE, NULL, "seq 100000 > input; tamis dedupe db input | head -1");
    require_exit(4, "No space", "tamis dedupe db input > /dev/full");
    require_success("tamis dedupe db input | cmp - input");
}

TEST(a_slow_start_is_not_taken_for_the_format) {
    require_output(
        "{\"id\":1}\n",
        "{ echo '# c'; sleep 0.1; echo '{\"id\":1}'; } | tamis dedupe db --key id --comment '#'");
    require_output(
        "Title\nn;id\n1;a\n",
        "{ echo Title; sleep 0.1; printf 'n;id\\n1;a\\n2;a\\n'; } | tamis dedupe db --key id");
    require_output("", "tamis dedupe db --key id");
}

TEST(a_small_memory_limit_makes_many_windows) {
    require_success(
        "seq 150000 > once; cat once once | tamis dedupe db -o memory_limit=8M | cmp - once");
    require_success("tamis stats db -o memory_limit=8M");
}
