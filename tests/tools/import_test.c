/* Import and export through the real program: nothing is lost, and nothing is done by halves. */
#include "base/slice.h"
#include "tests/tools/program.h"

/* More than an import keeps in memory, in descending order. */
#define LARGE_INPUT "seq -f \"%%g\t$(printf %%0500d 0)\" 6000 -1 1"

static const char *const awkward_text[] = {
    " ",       "  a ",  "\"",       "\"\"",         "'",        "'=a",         "=1+1",
    "-2",      ",",     ";",        "\t",           "\r",       "\r\n",        "\n\n",
    "a\n",     "\\",    "\\x",      "\\x41",        "key",      "0x41",        "#",
    "a ==> b", "sep=;", "\xc3\xa9", "\xef\xbb\xbf", "DATA=END", "{\"key\":1}", "key,value"};

static void put_both_ways(tamis_db *db, tamis_slice bytes) {
    char key[64] = "~";
    slice_copy(key + 1, bytes);
    require_ok(tamis_put(db, bytes, tamis_text("")));
    require_ok(tamis_put(db, slice_of(key, bytes.size + 1), bytes));
}

static void make_store(bool every_byte, bool empty_key) {
    tamis_db *db;
    require_ok(tamis_open(test_path("db"), NULL, &db));
    for (size_t i = 0; i < COUNT_OF(awkward_text); i++)
        put_both_ways(db, tamis_text(awkward_text[i]));
    for (unsigned i = 0; every_byte && i < 256; i++)
        put_both_ways(db, slice_of(&(uint8_t){(uint8_t)i}, 1));
    if (empty_key)
        put_both_ways(db, tamis_text(""));
    require_ok(tamis_close(db));
}

static const struct {
    const char *script;
    bool every_byte, empty_key;
} round_trips[] = {
    {"tamis scan db | tamis import copy", true, true},
    {"tamis scan db --reverse | tamis import copy", true, true},
    {"tamis scan db --hex | tamis import copy --hex", true, true},
    {"tamis scan db --json | tamis import copy", true, true},
    {"tamis export db | sed 's/$/\\r/' | iconv -f UTF-8 -t UTF-16BE | tamis import copy", true,
     true},
    {"tamis export db a.jsonl --hex && tamis import copy a.jsonl", true, true},
    {"tamis export db --format csv --hex | tamis import copy", true, true},
    {"tamis export db --format csv | tamis import copy", false, true},
    {"tamis export db a.csv --spreadsheet && tamis import copy a.csv --spreadsheet", false, true},
    {"tamis export db --format ldb --hex | tamis import copy", true, true},
    {"tamis export db --format mdb | tamis import copy", true, false},
    {"tamis delete db --prefix '~' && tamis export db --format keys | tamis import copy", true,
     true},
};

TEST_EACH(export_then_import_gives_back_every_byte, COUNT_OF(round_trips)) {
    make_store(round_trips[_i].every_byte, round_trips[_i].empty_key);
    require_success("%s && " SAME_STORES, round_trips[_i].script);
}

/* Recognition goes by the first lines, so each of these gets to be the first. */
static const char *const lookalikes[] = {"key,value", "a ==> b", "{\"key\":1}", "Keys in range: 0",
                                         "\\xff\\xfea"};

TEST_EACH(a_key_that_looks_like_a_format_stays_a_key, COUNT_OF(lookalikes)) {
    require_success("tamis put db '%s' '' && tamis export db --format keys | tamis import copy && "
                    "tamis scan db | tamis import copy && " SAME_STORES,
                    lookalikes[_i]);
}

static const struct {
    const char *entry, *format, *message;
} unfit[] = {
    {"k v", "keys", "--keys-only"},    {"k '\\xff'", "csv", "--hex"},
    {"'k\\x00' v", "csv", "--hex"},    {"k 'a\\x0ab'", "ldb", "--hex"},
    {"'a ==>' v", "ldb", "--hex"},     {"0x41 0x42", "ldb", "--hex"},
    {"'' v", "mdb", "1 to 511 bytes"}, {"$(printf %0512d 0) v", "mdb", "1 to 511 bytes"},
};

TEST_EACH(a_format_that_cannot_hold_an_entry_is_refused, COUNT_OF(unfit)) {
    require_success("tamis put db a '' && tamis put db %s", unfit[_i].entry);
    require_exit(2, unfit[_i].message, "tamis export db --format %s > out", unfit[_i].format);
    require_output("", "cat out");
}

TEST(no_cell_runs_as_a_formula) {
    require_success("printf '=1+1\\t@a\\n+b\\t-c\\n' | tamis import db");
    require_output("\xef\xbb\xbfkey,value\n\"'+b\",\"'-c\"\n\"'=1+1\",\"'@a\"\n",
                   "tamis export db --spreadsheet");
    require_exit(0, "--spreadsheet takes it off", "tamis export db --spreadsheet | tamis import b");
}

TEST(export_replaces_only_its_own_file) {
    require_success("tamis put db k v && echo old > real && chmod 600 real && ln -s real link");
    require_output("k\tv\n600\n", "tamis export db link && cat real && stat -c %%a real");
    require_exit(2, "No such file", "tamis export db nowhere/out");
}

TEST(a_large_import_sorts_and_keeps_the_last_value) {
    require_output(
        "Imported 6,001 entries (tsv); 1 repeated a key, and the last value of each is kept\n",
        "tamis put db old 1 && { " LARGE_INPUT "; printf '6000\\tlast\\n'; } | "
        "tamis import db -o memtable_size=256K");
    require_success("cmp <(tamis scan db --keys-only) <({ seq 6000; echo old; } | sort)");
    require_output("last\n", "tamis get db 6000");
}

TEST_EACH(a_failed_import_changes_nothing, 2) {
    require_success("{ %s; printf '%%070000d\\n' 0; } > bad",
                    _i ? "seq -f \"%g\t$(printf %0500d 0)\" 6000" : "seq 6000");
    require_exit(2, "bad, line 6001: the key is longer", "tamis import new/db bad");
    require_exit(2, "line 6001", "mkdir mine && touch mine/2026.log && tamis import mine bad");
    require_output("bad\nmine\n2026.log\n", "ls -A; ls -A mine");

    require_success("tamis put db k v -o filter=bloom");
    require_exit(2, "line 6001", "tamis import db bad -o filter=xor -o memtable_size=256K");
    require_output("k\tv\n", "tamis scan db");
    require_success("tamis stats db | grep filter=bloom,");

    json_t *report = require_json("tamis import db bad --skip-bad --json");
    ck_assert_int_eq(json_integer_value(json_object_get(report, "imported")), 6000);
    ck_assert_int_eq(json_integer_value(json_object_get(report, "skipped")), 1);
    json_decref(report);
}

TEST(an_interrupted_import_leaves_no_store) {
    require_exit(128 + 15, "interrupted",
                 "mkfifo in; tamis import db in & exec 3> in; " LARGE_INPUT " >&3; "
                 "[[ -d db ]] || exit 99; kill $!; exec 3>&-; wait $!");
    require_output("in\n", "ls");
}

static const struct {
    const char *text, *warning;
} doubts[] = {
    {"a\ncaf\xe9\n", "line 2: the text is not UTF-8"},
    {"Key\tValue\na\tb\n", "line 1: this is read as an entry"},
    {"Title\na\tb\n", "line 1: there is no tab"},
    {"Title\t\n\t\na\tb\n", "if it is a title"},
    {"a\nb \n", "line 2: a blank at the start or end"},
    {"a\t1\n b\t2\n", "line 2: a blank at the start or end"},
    {"a\t1 \n", "line 1: a blank at the start or end"},
    {"key,value\na,1\nb ,2\n", "line 3: a blank at the start or end"},
    {"key,value\n,kg\na,1\n", "line 2: the key is empty"},
    {"b\t1\n\t2\nc\t3\n", "line 2: the key is empty"},
    {"key,value\nfruit,price\na,1\nb,2\n", "line 2: this is read as an entry; if it is a second"},
    {"key\tvalue\na\t1\nb\t2\n", "line 1: this is taken for the header"},
    {"Goods\tSales\nkey\tvalue\na\tx\n", "line 2: this is read as an entry"},
    {"fruit\tprice\na\t1\nb\t2\n", "line 1: this is read as an entry"},
    {"Goods\tSales\nfruit\tprice\na\t1\nb\t2\n", "line 2: this is read as an entry"},
    {"Name\tColour\nplum\tblue\nfig\tgreen\n", "line 1: this is read as an entry"},
    {"Fruit\tPrice\na\t1\nb\t2\n", "line 1: this is read as an entry"},
    {"key,value\na,x\nkey,value\nb,y\n", "line 3: this repeats the header"},
    {"email\nann@x\nbo@x\n", "line 1: this is read as an entry"},
    {"Title\t\nb\tx\na\ty\n", "if it is a title"},
    {"b\tx\na\t\"5\"\" disk\"\nc\ty\n", "line 2: the quotes are kept"},
    {"Title\na \tb\n", "line 2: a blank"}, /* one doubt does not hide the next */
    {"a\tb\tc\n", "--key and --value pick columns"},
    {"\"a\"\t\"b\"\n", "the quotes are kept"},
    {"bin\\x64\n", "--raw"},
    {"a ==> b ==> c\n", "ldb dump --hex"},
    {"a ==> b\n", "it is cut short"},
    {"0x61 ==> red\nKeys in range: 1\n", "--key_hex"},
    {"a ==> 0x31\nKeys in range: 1\n", "--value_hex"},
    {"apple : red\npear : green\n", "--format ldb"},
    {"0x61\n0x6A\n", "--hex"},
    {"'a' seq:1, type:1 => 1\n", "ldb dump --hex"},
    {"Dumping key-values from\nThu Dec 24 a ==> 1\nKeys in range: 1\n", "ldb dump --hex"},
    {"email,name,plan\na@x,Ann,free\n", "--format csv"},
    {"Title\n\na;1\nb;2\nc;3\n", "--format csv"},
    {"[{\"key\":\"a\"},{\"key\":\"b\"}]\n", "--format jsonl"},
    {"{\n  \"a\": 1\n}\n", "--format jsonl"},
    {"# list\na\n", "line 1: if this is a comment, give --comment"},
    {"a\n! more\n", "line 2: if this is a comment"},
    {"a # why\n", "--comment"},
    {"0.0.0.0 a.example\n::1 b.example\n", "--separator space"},
    {"land\t2023\nfr\t5\nde\t7\n", "line 1: this is read as an entry"},
};

TEST_EACH(what_could_be_meant_otherwise_gets_a_warning, COUNT_OF(doubts)) {
    write_text("input", doubts[_i].text);
    require_exit(0, doubts[_i].warning, "tamis import db input");
}

TEST(a_guessed_header_says_where_the_keys_are) {
    write_text("a.csv", "price,fruit\n1,fig\n2,plum\n");
    require_exit(0, "if the keys do not come first, --key", "tamis import db a.csv");
}

static const char *const clean_files[] = {"pear\napple\nfig\n",
                                          "pear\t1\napple\t\nfig\ta b\n",
                                          "\tnone\nid\t\"7\"\nname\tAnn\n",
                                          "#one\n#two\n",
                                          "Ann Lee\nBo Ek\n",
                                          "http://a/?b,c\nhttp://d\nhttp://e\n",
                                          "key,value\n\"\",x\n\" a \",1\nname,Ann\n"};

TEST_EACH(a_clean_file_gets_no_warning, COUNT_OF(clean_files)) {
    write_text("input", clean_files[_i]);
    require_output("", "tamis import db input 2>&1 > /dev/null");
}

/* The second store is sampled up to the middle of a key. */
TEST_EACH(an_entry_that_looks_like_a_header_stays_an_entry, 2) {
    require_success("seq -f 'line-of-many-%%05g' %d | tamis import db && tamis put db key value && "
                    "tamis put db a ''",
                    _i ? 9000 : 1);
    require_success("tamis export db | tamis import copy && " SAME_STORES);
    require_success("rm -r copy && tamis scan db --reverse | tamis import copy && " SAME_STORES);
}

TEST(a_spreadsheet_saved_on_windows_imports_like_a_clean_one) {
    write_text("saved.csv", "Staff 2026;;\r\n;;\r\nID;E-Mail;NAME\r\n1;z@x;Zo\xeb\r\n;;\r\n");
    require_output("z@x\tZo\xc3\xab\n", "tamis import db saved.csv --key e-mail --value name "
                                        "--encoding cp1252 >&2 && tamis scan db");
}

TEST(only_a_first_row_that_could_be_a_header_is_doubted) {
    require_output("",
                   "printf '1001,25\\n1002,30\\n' > a.csv; tamis import db a.csv 2>&1 > /dev/null");
    require_exit(0, "give --header", "printf 'land,2023\\nfr,5\\n' > a.csv; tamis import db a.csv");
    require_exit(0, "write name:2",
                 "printf 'id,1,2\\na,x,y\\n' | tamis import db --key id --value 2");
}

TEST(what_is_left_out_is_told) {
    require_output(
        "Imported 3 entries (tsv); 2 repeated a key, and the last value of each is kept\n",
        "printf '0\\ta\\n0\\tb\\n0\\tc\\n' | tamis import db");
    require_exit(0, "--whole-record",
                 "echo '{\"id\":1,\"name\":\"Ann\"}' | tamis import db --key id");
    require_exit(2, "--value is given twice", "tamis import db --key a --value b --value c");
}

TEST(a_named_database_is_not_taken_for_an_entry) {
    require_success("tamis put db k v && mkdir env && tamis export db --format mdb | mdb_load -s "
                    "users env 2> /dev/null");
    require_exit(2, "\"users\" is no key but a named database; dump that with mdb_dump -s",
                 "mdb_dump env | tamis import copy");
    require_success("mdb_dump -s users env | tamis import copy && " SAME_STORES);
}

static const struct {
    const char *input, *flags, *message;
} endless[] = {
    {"tr '\\0' a < /dev/zero", "--format csv", "line 1: the key is longer"},
    {"tr '\\0' a < /dev/zero", "--separator space", "line 1: the key is longer"},
    {"tr '\\0' a < /dev/zero", "--format jsonl", "line 1: a whole JSON object"},
    {"printf '{\"key\":\"'; tr '\\0' a < /dev/zero", "", "line 1: the key is longer"},
    {"printf 'key,value\\n\"'; yes a,b", "", "line 2: a quote opens in column 1"},
    {"printf 'key,value\\n\"'; tr '\\0' a < /dev/zero", "", "line 2: a quote opens in column 1"},
    {"printf 'key,x\\na,\"'; yes $(seq -s, 99)", "--key key", "line 2: a quote opens in column 2"},
    {"printf 'VERSION=3\\nHEADER=END\\n '; tr '\\0' a < /dev/zero", "",
     "line 3: the key is longer"},
};

TEST_EACH(a_key_that_never_ends_is_refused_early, COUNT_OF(endless)) {
    require_exit(2, endless[_i].message,
                 "tamis import db %s < <({ %s; } | head -c 20M && touch all)", endless[_i].flags,
                 endless[_i].input);
    require_output("", "ls");
}

TEST_EACH(a_code_page_keeps_ascii, 3) {
    require_output(
        "C:\\a~\xe3\x83\xbb\t\n",
        "printf 'C:\\\\a~\\x81\\x45\\n' | tamis import db --encoding %s >&2 && tamis scan db",
        (const char *[]){"shift_jis", "sjis", "cp932"}[_i]);
}
