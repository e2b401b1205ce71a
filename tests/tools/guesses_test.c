/* No guess about a file drops or changes data without a word, however the file arrives. */
#include "base/slice.h"
#include "tests/tools/program.h"

/* Writes a file a line at a time, with pauses that the reader notices. */
#define SLOWLY "while IFS= read -r line; do printf '%%s\\n' \"$line\"; sleep 0.04; done <"

static const struct {
    const char *text, *flags, *keys;
} streams[] = {
    {"7,hello; world\n7,again\n8,x\n", "--key 1", "7\n8\n"},
    {"1.1,/a,B (X; L)\n1.2,/b,B (X; L)\n", "--key 1", "1.1\n1.2\n"},
    {"1,\"a;b\"\n2,\"c;d\"\n", "--key 2", "a;b\nc;d\n"},
    {"1,5;a\n2,5;b\n", "--key 2", "a\nb\n"},
    {"fruit,price\nfig,1\nplum,2\n", "--key 1", "fig\nplum\n"},
    {"ann,x\nbo,7\ncy,y\n", "--key 1", "ann\nbo\ncy\n"},
    {"1,a\n2,b,c\n3,d,e\n", "--key 1", "1\n2\n3\n"},
    {"Sales, 2026\nn;id\n1;a\n", "--key id", "a\n"},
    {"a ok\nb bad key type\nkey value\n", "--key 1 --separator space", "a\nb\nkey\n"},
    {"started now\n1 5\n2 6\n", "--key 1 --separator space", "1\n2\nstarted\n"},
    {"a\nb\nc d\n", "--key 2 --separator space --skip-bad", "d\n"},
    {"1,a\nkey,value\n2,b\n", "--key 1", "1\n2\nkey\n"},
    {"key,value\na,1\n", "--key 1", "a\n"},
};

TEST_EACH(a_file_and_a_slow_pipe_give_the_same_keys, COUNT_OF(streams)) {
    write_text("input", streams[_i].text);
    const char *flags = streams[_i].flags, *keys = streams[_i].keys;
    require_output(keys, "tamis import a input %s >&2 && tamis scan a --keys-only", flags);
    require_output(keys, "tamis dedupe b input %s >&2 && tamis scan b --keys-only", flags);
    require_output(keys, SLOWLY "input | tamis dedupe c %s >&2 && tamis scan c --keys-only", flags);
}

TEST(a_slow_list_waits_for_what_tells_its_format) {
    require_success("tamis put db a 1 && tamis export db dump --format mdb");
    require_output("a\t1\n", SLOWLY "dump | tamis get db --keys -");
    write_text("titled", "Title\nkey,value\na,1\n");
    require_output("1\n", "tamis get db --keys titled --count");
    require_exit(2, "came after its title",
                 "mkfifo in out; tamis get db --keys - --absent < in > out & exec 3> in 4< out; "
                 "echo Title >&3; read -r <&4; echo key,value >&3; exec 3>&-; wait $!");
}

TEST_EACH(a_plain_row_is_passed_on_at_once, 3) {
    static const char *const flags[] = {"", "--separator space", "--separator , --no-header"};
    static const char *const rows[] = {"192.0.2.1,a\n", "a b\n", "a,b;c\n"};
    write_text("row", rows[_i]);
    require_output(rows[_i],
                   "mkfifo in out; tamis dedupe db --key 1 %s < in > out & exec 3> in 4< out; "
                   "cat row >&3; head -1 <&4; exec 3>&-; wait $!",
                   flags[_i]);
}

#define ZIP "seq 2 > list; zip -q list.zip list; cat list.zip; "
#define HOSTS "--comment '#' --separator space --key 2"

static const struct {
    const char *script, *flags;
    int status;
    const char *message;
} named[] = {
    {"printf 'a,b;c\\nd,e;f\\n'", "--key 1", 0, "split at \",\", though \";\""},
    {"echo ab | iconv -t UTF-16LE", "", 0, "is read as UTF-16LE"},
    {"printf '<!DOCTYPE html>\\n<p>\\n'", "", 0, "line 1: a web page"},
    {"seq 99; echo '<HTML>'", "", 0, "line 100: a web page"},
    {"printf './docs/a\\0./docs/b.txt\\0'", "", 2, "records end in NUL"},
    {"seq 9 | tr '\\n' '\\0'", "", 2, "records end in NUL"},
    {"printf '.\\0./a\\0./b\\0'", "", 2, "records end in NUL"},
    {"printf 'a\\0b\\0c\\0\\n'", "", 0, "records end in NUL"},
    {ZIP "seq 1000", "", 2, "other bytes follow the zip archive"},
    {ZIP "echo a", "", 2, "other bytes follow the zip archive"},
    {ZIP "seq 100000", "", 2, "other bytes follow the zip archive"},
    {ZIP "seq 9 | gzip", "", 2, "other bytes follow the zip archive"},
    {ZIP "head -c 999 /dev/zero", "", 0, ""},
    {"seq -f u%g@x,A 40; echo email,name", "--key email", 2, "line 41: the rows above"},
    {"seq -f u%g@x,A 3; echo email,name", "--key email", 2, "line 4: the rows above"},
    {"seq -f u%g@x 40; echo email", "--key email", 2, "line 41: the rows above"},
    {"seq -f u%g@x,A 1; echo email,name", "--key email", 0, "has cells as entries do"},
    {"seq -f u%g@x,A 40; echo email,name", "--key email --header", 0, "has cells as entries do"},
    {"seq -f '# note %g' 40; echo email,name", "--key email", 0, "above it is left out"},
    {"seq 99; printf 'a\\0b\\0'", "", 0, "line 100: this line has a zero byte"},
    {"printf 'REDIS0011\\xfa\\x09redis-ver\\n'", "", 2, "a snapshot of Redis"},
    {"printf '*2\\r\\n$6\\r\\nSELECT\\r\\n$1\\r\\n0\\r\\n'", "", 2, "Redis's log"},
    {"printf '#TS:1\\r\\n*2\\r\\n$3\\r\\nDEL\\r\\n$1\\r\\na\\r\\n'", "", 2, "Redis's log"},
    {"seq 99; seq 9 | gzip", "", 2, "line 100: a packed file starts here"},
    {"seq 99; seq 9 | iconv -t UTF-16", "", 2, "line 100: UTF-16"},
    {"seq 9 | iconv -t UTF-16; printf 'ab\\ncd\\n'", "", 0, "another encoding starts here"},
    {"seq 99; printf 'a\\rb\\r'", "", 0, "line 100: a lone CR"},
    {"seq 99; echo 0.0.0.0 a.example", "", 0, "line 100: the whole line is the key"},
    {"printf '0.0.0.0\\ta.example\\n'", "", 0, "the address is the key"},
    {"seq 99; echo '||a.example^'", "", 0, "line 100: this looks like an adblock rule"},
    {"seq 99; echo '{\"key\":1}'", "", 0, "line 100: this is read as a key; if JSON Lines"},
    {"printf '%040d:12\\n' 7", "", 0, "--separator :"},
    {"echo 'a.example #why'", "", 0, "--comment"},
    {"echo '0.0.0.0 a.example#why'", HOSTS, 0, "it is kept in the key"},
    {"echo 0.0.0.0 a.example b.example", HOSTS, 0, "more names"},
    {"echo a.example b.example", "", 0, "several names"},
    {"printf 'id,n\\na,1\\nn,id\\n2,b\\n'", "--key id", 0,
     "line 3: this is read as an entry; if another"},
};

TEST_EACH(what_is_no_plain_list_is_named, COUNT_OF(named)) {
    require_exit(named[_i].status, named[_i].message, "{ %s; } > input; tamis import db input %s",
                 named[_i].script, named[_i].flags);
}

TEST(dedupe_names_records_that_end_in_nul) {
    require_exit(2, "records end in NUL", "printf './docs/a\\0./docs/b.txt\\0' | tamis dedupe db");
}

TEST_EACH(an_export_is_not_taken_for_another_format, 4) {
    static const char *const formats[] = {"jsonl", "tsv", "csv", "ldb"};
    require_success("tamis put db '{\"a\":1}' 'b ==> c' && tamis put db '~' 1 && "
                    "tamis export db --format %s | tamis import copy && " SAME_STORES,
                    formats[_i]);
}

TEST(a_dump_that_would_be_json_is_refused) {
    require_exit(2, "read back as JSON Lines",
                 "tamis put db '{\"key\":\"a' 'b\"}' && tamis export db --format ldb");
}

#define MARK "\xef\xbb\xbf"

static const struct {
    const char *one, *two, *flags;
} parts[] = {
    {MARK "a\n", MARK "b\r\n", ""},
    {MARK "# one\na\n", MARK "# two\nb\n", "--comment '#'"},
    {MARK "key,value\na,\n", MARK "key,value\r\nb,\r\n", ""},
    {"sep=;\nStaff\nn;id\n1;a\n", "sep=;\nStaff\nn;id\n2;b\n", "--key id"},
    {"{\"key\":\"a\"}\n", MARK "{\"key\":\"b\"}\n", ""},
    {"a ==> \nKeys in range: 1\n", "0x62 ==> 0x\nKeys in range: 1\n", ""},
    {"VERSION=3\nformat=print\nHEADER=END\n a\n \nDATA=END\n",
     "VERSION=3\nHEADER=END\n 62\n \nDATA=END\n", ""},
};

TEST_EACH(joined_files_give_the_keys_of_each, COUNT_OF(parts)) {
    write_text("one", parts[_i].one);
    write_text("two", parts[_i].two);
    require_output("a\t\nb\t\n", "cat one two | tamis import db %s >&2 && tamis scan db",
                   parts[_i].flags);
}

TEST(dedupe_keeps_a_later_byte_order_mark_out_of_the_key) {
    require_output("a\n" MARK "b\n", "printf 'a\\n" MARK "a\\n" MARK "b\\nb\\n' | tamis dedupe db");
}
