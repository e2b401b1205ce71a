/* get --keys and delete --keys. */
#include "tests/tools/program.h"

#define FRUIT "printf 'fig\\tgreen\\nplum\\tblue\\nsloe\\t\\n' | tamis import db >&2"

TEST(a_list_is_answered_in_its_order) {
    require_success(FRUIT " && printf 'plum\\r\\npear\\r\\n\\r\\nfig\\r\\nplum' > list");
    require_output("plum\tblue\nfig\tgreen\nplum\tblue\n", "tamis get db --keys list");
    require_output("plum\nfig\nplum\n", "tamis get db --keys - --keys-only < list");
    require_output("pear\n", "tamis get db --keys list --absent");
    require_output("3\n1\n",
                   "tamis get db --keys list --count; tamis get db --keys list --count --absent");
    require_output("{\"key\":\"pear\"}\n", "tamis get db --keys list --absent --json");
    require_output("{\"keys\":4,\"found\":3,\"absent\":1}",
                   "tamis get db --keys list --count --json | tr -d ' \\n'");
    require_exit(2, "either a KEY or --keys", "tamis get db fig --keys list");
    require_exit(2, "for a list", "tamis get db fig --absent");
    require_exit(2, "for a list", "tamis delete db fig --key id");
}

TEST(a_list_may_be_a_column) {
    require_success(FRUIT " && printf 'id,name,n\\n1,fig,2\\n3,pear,4\\n' > a.csv");
    require_output("fig\tgreen\n", "tamis get db --keys a.csv --key name");
    require_exit(2, "with --key", "tamis get db --keys a.csv");
    require_exit(0, "--format csv", "tamis filter build f a.csv");
    require_exit(2, "--column", "tamis filter build f --format csv --key name < a.csv");
    require_output(
        "pear\n",
        "tamis filter build f a.csv --column name >&2 && tamis filter query f --key pear");
}

TEST(a_list_of_many_batches_is_deleted_and_counted) {
    require_output("Deleted 1,000 of 2,000 listed keys\n",
                   "seq 3000 | tamis import db >&2 && seq 2001 4000 | tamis delete db --keys -");
    require_success("cmp <(seq 4000 | tamis get db --keys - --keys-only) <(seq 2000)");
}

TEST(a_bad_list_deletes_nothing) {
    require_success(FRUIT " && { echo fig; seq 1000; printf '%%070000d\\n' 0; } > list");
    require_exit(2, "line 1002", "tamis delete db --keys list");
    require_exit(2, "names the keyspace",
                 "echo '{\"key\":\"fig\",\"tamis_keyspace\":\"b\"}' | tamis delete db --keys -");
    require_output("green\n", "tamis get db fig");
}

TEST(a_slow_pipe_is_answered_as_it_goes) {
    require_output("fig\tgreen\nplum\tblue\n", FRUIT
                   "; mkfifo in out; tamis get db --keys - < in > out & exec 3> in 4< out; "
                   "for key in fig plum; do echo $key >&3; head -1 <&4; done; exec 3>&-; wait $!");
}

TEST(a_new_store_is_news_only_on_a_terminal) {
    require_output("tamis: made a new store in db\r\n",
                   "script -qec 'tamis put db a 1; tamis put db b 2' /dev/null");
    require_output("", "tamis put other a 1 2>&1");
    require_exit(2, "did you mean put?", "tamis set db a 1");
}
