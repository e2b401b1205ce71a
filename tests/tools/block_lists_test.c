/* import --replace, the formats hosts and adblock, and get --domains. */
#include "base/slice.h"
#include "tests/tools/program.h"

/* Ways to make and address a keyspace. */
static const char *const places[] = {"", "--keyspace k", "-o hash_keys=true",
                                     "--keyspace k -o hash_keys=true"};

TEST_EACH(a_replace_swaps_one_keyspace, COUNT_OF(places)) {
    const char *place = places[_i];
    require_success("tamis put db a 1 --keyspace other && seq 5 | tamis import db %s", place);
    require_success("seq 4 7 | tamis import db --replace %s", place);
    require_output("4\n5\n6\n7\n", "seq 9 | tamis get db --keys - --keys-only %s", place);
    require_exit(2, "--allow-empty", "tamis import db --replace %s", place);
    require_output("4\n", "tamis count db %s", place);
    require_success("tamis import db --replace --allow-empty %s", place);
    require_output("0\n1\n", "tamis count db %s; tamis count db --keyspace other", place);
}

static const struct {
    const char *input, *flags, *message;
} bad_lists[] = {
    {"printf '\\n\\n'", "", "has no entries"},
    {"echo '<html><body>'", "", "web page"},
    {"echo '<html><body>'", "--format adblock --skip-bad", "web page"},
    {"echo '404: Not Found'", "--format hosts", "line 1: \"404:\" is no domain"},
    {"echo 'Forbidden'", "--format hosts --skip-bad", "has no entries"},
    {"echo 'Forbidden.'", "--format hosts", "is no domain"},
    {"echo '0.0.0.256 a.example'", "--format hosts", "is no domain"},
    {"echo '0.0.0.0 a..b'", "--format hosts", "is no domain"},
    {"printf '0.0.0.0 a.example\\n127.0.0.1 '", "--format hosts",
     "line 2: the address has no name"},
    {"echo '127.0.1.1 dev'", "--format hosts", "has no entries"},
    {"echo '||a.example^'", "--format hosts", "is no domain"},
    {"echo '0.0.0.0 a.example'", "--format adblock", "has no entries"},
    {"echo '{\"key\":\"a\",\"tamis_expiry\":5}'", "", "no live entries"},
    {"seq 500000 | gzip -1 | head -c 1000000", "", "cut short"},
};

TEST_EACH(bad_input_leaves_the_old_list, COUNT_OF(bad_lists)) {
    require_exit(2, bad_lists[_i].message,
                 "tamis put db old ''; (%s) > list; tamis import db list --replace %s",
                 bad_lists[_i].input, bad_lists[_i].flags);
    require_output("old\n", "tamis scan db --keys-only");
}

TEST(a_replace_empties_no_keyspace_that_the_input_leaves_out) {
    require_output("a\nnew\n", "tamis put db a 1; tamis put db old 1 --keyspace k; "
                               "echo '{\"key\":\"new\",\"tamis_keyspace\":\"k\"}' | "
                               "tamis import db --replace >&2; tamis scan db --keys-only; "
                               "tamis scan db --keys-only --keyspace k");
    require_exit(2, "has no entries", "tamis import none --replace");
    require_success("test ! -e none");
    require_exit(2, "is for --replace", "tamis import db --allow-empty");
}

TEST(readers_see_the_old_list_or_the_new_one) {
    require_output("", "seq 3000 > a; seq 2001 6000 > b; tamis import db a >&2; "
                       "(trap 'touch ended' EXIT; for list in b a b a b a; do "
                       "tamis import db $list --replace >&2 || exit; done) & "
                       "until tamis count db 2>&1 | grep -vxE '3000|4000'; [ -e ended ]; do :; "
                       "done; wait $!");
}

TEST(a_failed_download_replaces_no_filter) {
    require_success("tamis filter build f && seq 9 | tamis filter build f && cp f before");
    require_exit(2, "--allow-empty", "tamis filter build f");
    require_exit(2, "web page", "echo '<html>' | tamis filter build f -");
    require_output("1\n", "echo '<html>' | tamis filter build g --format hosts 2>&1 | "
                          "grep 'web page' > said; grep -c 'download$' said");
    require_success("cmp f before && tamis filter build f --allow-empty && ! cmp f before");
}

TEST(a_hosts_file_gives_every_name) {
    write_text("list", "# 0.0.0.0 comment.example\r\n127.0.0.1 localhost localhost.localdomain\r\n"
                       "255.255.255.255\tbroadcasthost\r\n::1 ip6-localhost ip6-loopback\r\n"
                       "fe80::1%lo0 LocalHost\r\n0.0.0.0 0.0.0.0\r\n\r\n"
                       " 0.0.0.0\tA.Example.  b_1.example#why\r\n0 printer de.\r\n"
                       "\xC2\xA0plain.example\xE2\x80\x8B\r\n0\xC2\xA0z.example\xC2\xA0\r\n");
    require_output("Imported 4 entries (hosts), skipped 2 (names without a dot)\n"
                   "a.example\nb_1.example\nplain.example\nz.example\n",
                   "tamis import db list --format hosts 2>&1; tamis scan db --keys-only");
    require_exit(2, "several keys", "tamis get db --keys list --format hosts --rows");
    require_exit(2, "--format hosts: expected", "tamis export db --format hosts");
    require_success("tamis export db out.hosts && cmp out.hosts <(tamis scan db)");
}

TEST(only_adblock_rules_for_whole_domains_are_taken) {
    write_text("list", "[Adblock Plus 2.0]\n! Title: a list\n||A.example^\n||b.example.^|\n"
                       "||c.example^$important\n||d.example^$third-party\n||e.example/ad.js\n"
                       "||f.example^*/ad\n@@||g.example^\n##.banner\nh.example##.ad\n"
                       "||*.i.example^\n||192.0.2.1^\n||j.example^$all,badfilter\n||k.exam\n");
    require_output("Imported 3 entries (adblock), skipped 10 other rules\n"
                   "a.example\nb.example\nc.example\n",
                   "tamis import db list --format adblock 2>&1; tamis scan db --keys-only");
}

TEST_EACH(a_name_is_found_by_its_longest_listed_domain, COUNT_OF(places)) {
    const char *place = places[_i];
    require_success("printf 'ads.example\\t1\\neu.ads.example\\t2\\nzip\\t3\\n' | "
                    "tamis import db %s; printf '%%s\\n' ads.example X.y.ADS.example. "
                    "a.eu.ads.example bads.example example ads.example.org a.zip . > names",
                    place);
    require_output("ads.example\t1\nX.y.ADS.example.\t1\na.eu.ads.example\t2\na.zip\t3\n",
                   "tamis get db --keys names --domains %s", place);
    require_output("bads.example\nexample\nads.example.org\n.\n",
                   "tamis get db --keys names --domains --absent %s", place);
    require_output("4000\n",
                   "yes \"$(< names)\" | head -8000 > many; "
                   "tamis get db --keys many --domains --count %s",
                   place);
}
