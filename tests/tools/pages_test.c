/* The commands of docs/block-lists.md and docs/seen-sets.md, run as they stand. */
#include "base/slice.h"
#include "tests/tools/program.h"

/* Runs a page's shell blocks in order, and a crontab's commands as cron would. */
#define RUN_PAGE                                                                                   \
    "export HOME=$PWD; mkdir lists; cd lists; "                                                    \
    "sed -n -e '/^```sh$/,/^```$/{/^```/!p}' "                                                     \
    "-e '/^```crontab$/,/^```$/{/^```/d; s/^\\([^ ]* \\)\\{5\\}//; s/\\\\%%/%%/g; p}' "            \
    "'" TAMIS_SOURCE_DIR "/docs/%s' > ../page; sh -e ../page"

static const char *const failed_downloads[] = {"", "# nothing today\n", "Not Found\n",
                                               "<!DOCTYPE html>\n<p>gone</p>\n"};

TEST(the_page_on_block_lists_works) {
    write_text("published", "# a list\n127.0.0.1 localhost\n0.0.0.0 ads.example Spy.Example.\n");
    const char *out =
        require_success("export LIST_URL=file://$PWD/published "
                        "FILTER_URL=file://$PWD/lists/public/blocked.filter; " RUN_PAGE,
                        "block-lists.md");
    require(strstr(out, "192.0.2.77 is blocked\n") && strstr(out, "\nads.example\n"));
    require_output("CDN.Ads.Example.\ntime,host\n09:01,example.org\n",
                   "cat lists/refused.txt lists/allowed.csv");
    require_output("192.0.2.0\n192.0.2.255\n198.51.100.7\n2001:db8::1\n",
                   "cd lists; source <(sed -n '/^is_blocked()/,/^}/p' ../page); "
                   "for ip in 192.0.{1.255,2.0,2.255,3.0} 198.51.100.{6,7,8} 2001:db{7,8,9}::1; do "
                   "! is_blocked $ip || echo $ip; done");
    write_text("lists/ranges.txt", "\xEF\xBB\xBF; IPv4 alone\n1.10.16.0/20 ; SBL256894\n");
    require_output("010a1fff\t010a1000\n0\n",
                   "cd lists; sed -n '/^for version/,/^done/p' ../page > load; sh -e load >&2 && "
                   ": > ranges.txt && ! sh load && tamis scan blocked --keyspace ipv4 --hex && "
                   "tamis count blocked --keyspace ipv6");
    require_output("0\n", "cd lists; tamis export blocked blocked-new.jsonl.zst >&2; "
                          "tamis put blocked a b --keyspace ipv6; tail -1 ../page | sh >&2 && "
                          "tamis count blocked --keyspace ipv6");
    for (size_t i = 0; i < COUNT_OF(failed_downloads); i++) {
        write_text("published", failed_downloads[i]);
        require_exit(2, "tamis: ", "lists/update-list");
    }
    require_output("ads.example\nspy.example\n", "tamis scan lists/blocked --keys-only");
}

TEST(the_page_on_seen_sets_works) {
    write_text("published", "{\"source\":\"shop\",\"item\":{\"id\":7}}\n"
                            "{\"source\":\"shop\",\"item\":{\"id\":8}}\n"
                            "{\"item\":{\"id\":7},\"source\":\"shop\"}\n");
    require_success("export FEED_URL=file://$PWD/published; " RUN_PAGE, "seen-sets.md");
    require_success("cmp lists/new.jsonl <(head -2 published)");
    require_output("source,id,price\nshop,7,12.50\nsource,id,price\nshop,9,3.00\n",
                   "cat lists/known.csv lists/unknown.csv");
    require_output("first report.txt\n3\n1\n", "cd lists; ls copies; tamis count restored; "
                                               "tamis count restored --keyspace files");
}
