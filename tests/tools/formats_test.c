/* What the importer makes of each format, as programs write it and as people save it. */
#include "tests/support/suite.h"
#include "tools/exchange/importer.h"

#define MDB_HEADER(format) "VERSION=3\nformat=" format "\ntype=btree\nHEADER=END\n"

typedef struct {
    const char *name, *text;
    const char *expected; /* the entries as [key|value], or part of the message */
    import_options options;
} example;

/* clang-format off */
static const example readable[] = {
    /* Word lists are not mistaken for anything else. */
    {"-", "a,b\nc,d\n", "[a,b|][c,d|]", {0}},
    {"-", "key\nvalue\n", "[key|][value|]", {0}},
    {"-", "\"quoted\nit's\n\\n\\t\\\\\n# hash\n", "[\"quoted|][it's|][\\n\\t\\\\|][# hash|]", {0}},
    {"-", "{\n[a]\nVERSION=3\n", "[{|][[a]|][VERSION=3|]", {0}},
    {"-", "", "", {0}},
    {"-", "a\t1\nb\n\t\n\tv\n\\x\t\nc\tx\ty\t\t\n", "[a|1][b|][|v][|][c|x\\x09y]", {0}},
    {"-", "a ==> b\tc\n", "[a ==> b|c]", {0}},
    {"-", "{\"key\":\"a\"}\t\n", "[{\"key\":\"a\"}|]", {0}},
    {"-", "key,value\t\n", "[key,value|]", {0}},
    {"-", "\\x41\t\\x42\n", "[\\x5cx41|\\x5cx42]", {.how = SPELL_RAW}},
    {"-", "61\t0X62\n", "[a|b]", {.how = SPELL_HEX}},
    {"a.csv", "a,b\n", "[a,b|]", {.format = &keys_format}},

    /* TSV has a header if it says key and value, and the lines cannot be an export. */
    {"-", "key\tvalue\na\t1\nb\t2\n", "[a|1][b|2]", {0}},
    {"-", "Stock\n\n\tSales\t\nVALUE \tKey\tnote\n1\tb\tx\n2\t\"a\"\"\"\t\n", "[b|1][a\"|2]", {0}},
    {"a.tsv", "key;value\na;1\nb;2\n", "[a|1][b|2]", {0}},
    {"-", "a\t\nkey\tvalue\nz\t1\n", "[a|][key|value][z|1]", {0}},
    {"-", "key\tvalue\nb\t1\n\\x00\t2\n", "[key|value][b|1][\\x00|2]", {0}},
    {"-", "z\t1\nkey\tvalue\nzz\t2\n", "[z|1][key|value][zz|2]", {0}},
    {"-", "key\tvalue\na\t1\nb\t2\n", "[key|value][a|1][b|2]", {.header = HEADER_ABSENT}},

    {"-", "key,value\na,1\n", "[a|1]", {0}},
    {"-", "Stock\r\n\r\nVALUE;Key\r\n;\r\n1,5;a\r\n", "[a|1,5]", {0}},
    {"-", "key_hex,value_hex\n61,\n\"\",00\n", "[a|][|\\x00]", {0}},
    {"A.CSV", "sep=|\na|1,2\n", "[a|1,2]", {0}},
    {"a.csv", "a;1,5\nb;2,5\n", "[a|1,5][b|2,5]", {0}},
    {"a.csv", "a\nkey\nb\n", "[a|][key|][b|]", {0}},
    {"a.csv", "a,1\nkey,2\n", "[a|1][key|2]", {0}},
    {"a.csv", "Key\na\n", "[a|]", {0}},
    {"a.csv", "name,age\nann,31\nbo,7\n", "[ann|31][bo|7]", {0}},
    {"a.csv", "Title,,\nkey,value,\na,1,\n,,\n", "[a|1]", {0}},
    {"a.csv", "key,value\n a ,5\" disk\n", "[ a |5\" disk]", {0}},
    {"a.csv", "key, value\na , \"b, c\"\n", "[a|b, c]", {0}},
    {"a.csv", "key,value\r\na,\"x\r\n\r\n\"\"y\"\"\"\r\n", "[a|x\\x0a\\x0a\"y\"]", {0}},
    {"a.csv", "key,value\na,\"x\r\ny\r\"\n", "[a|x\\x0d\\x0ay\\x0d]", {0}},
    {"a.csv", "\"key\",\"value\"\n\"\",\"\"\n\"\"\"\",\"\"\n", "[\"|]", {0}},
    {"a.csv", "key,value\n\"\",\n\\x41,\n", "[|][\\x5cx41|]", {0}},
    {"a.csv", "key,value\n'=a,'tis\n", "[=a|'tis]", {.spreadsheet = true}},
    {"-", "id,\xc3\x89tat,x\n1,a,b\n", "[a|1]", {.key = "\xc3\xa9tat", .value = "ID"}},
    {"-", "id,name,x\n1,a,b\n", "[a|]", {.key = "name"}},
    {"-", "a,b,c\nd,e,f\n", "[c|a][f|d]", {.key = "3", .value = "1"}},
    {"-", "Title\nx,y\nd,e\n", "[d|e]", {.header = HEADER_PRESENT}},
    {"a.csv", "key,value\nd,e\n", "[key|value][d|e]", {.header = HEADER_ABSENT}},
    {"a.csv", "id,n,\n1,a,\n", "[a|1]", {.key = "2", .value = "1"}},
    {"a.tsv", "k;v\na;b\n", "[a|b]", {.key = "k", .value = "v"}},
    {"a.csv", "", "", {0}},
    {"-", "a:b\n", "[a|b]", {.separator = ':'}},
    {"a.tsv", "Title\nK\tV\n\"a\"\"\"\t1\n", "[a\"|1]", {.key = "k", .value = "v"}},
    {"-", "a\t\"b\\x00\nc\td\n", "[\"b\\x00|a][d|c]", {.key = "2", .value = "1"}},

    {"-", "{\"key\":\"a\\u0000\",\"value\":\"\\n\"}\n\n { \"Key\" : \"b\" } \n", "[a\\x00|\\x0a][b|]", {0}},
    {"a.jsonl", "{\"value_hex\":\"ff\",\"key_hex\":\"00\"}", "[\\x00|\\xff]", {0}},
    {"-", "{\"key\":123456789012345678901234,\"value\":1.10}", "[123456789012345678901234|1.10]", {0}},
    {"-", "{\"id\":\"a\",\"ID\":\"b\",\"v\":{\"x\": [1]} }\n{\"id\":\"c\",\"v\":null}",
     "[a|{\"x\": [1]}][c|]", {.key = "id", .value = "v"}},

    {"-", "{\"key\":\"a\",\"value\":1e400}\n{\"key\":-0.0E+1,\"value\":{\"a\\u0000b\":[[],{},\"\\ud800\"]}}", "[a|1e400][-0.0E+1|{\"a\\u0000b\":[[],{},\"\\ud800\"]}]", {0}},
    {"-", "{\"\\u0000\":1,\"\\udc00\":2,\"k\\u0065y\":\"\\ud83d\\ude42\"}", "[\xf0\x9f\x99\x82|]", {.key = "key"}},

    /* Whole records, comments, and blanks as the separator. */
    {"-", " {\"id\":1, \"n\":\"A\"}\r\n", "[1| {\"id\":1, \"n\":\"A\"}]", {.key = "id", .values = VALUES_WHOLE}},
    {"-", "id,n,m\n1,\"a\nb\",c\n", "[1|1,\"a\\x0ab\",c]", {.key = "id", .values = VALUES_WHOLE}},
    {"-", "# list\na # why\n  # more\nb#c\n", "[a|][b#c|]", {.comment = "#"}},
    {"-", "// list\nred\t//x\n", "[red|//x]", {.comment = "//"}},
    {"-", "# a,b,c\nkey,value\n# d\na,\"x #\n# y\"\n", "[a|x #\\x0a# y]", {.comment = "#"}},
    {"-", "# list\n{\"key\":\"a #\"}\n", "[a #|]", {.comment = "#"}},
    {"-", "# hosts\n0.0.0.0  a\t# why\n ::1\tb c\n0.0.0.0 \"d\n", "[a|][b|][\"d|]", {.key = "2", .separator = SEPARATOR_BLANKS, .comment = "#"}},
    {"-", "a  1\nb\t2\n", "[a|1][b|2]", {.separator = SEPARATOR_BLANKS}},

    /* Headers without numbers below them, and headers of numbers. */
    {"a.csv", "Report,\n,\nemail,name\na@x,Ann\nb@x,Bo\n", "[a@x|Ann][b@x|Bo]", {0}},
    {"a.csv", "apple,\n,\nname,Bob\ncity,Paris\n", "[apple|][name|Bob][city|Paris]", {0}},
    {"-", "\n", "", {.key = "id"}},
    {"a.csv", "name,Ann\nplan,free\n", "[name|Ann][plan|free]", {0}},
    {"a.csv", "land,2023,2024\nfr,1,2\n", "[fr|2]", {.key = "1", .value = "2024"}},
    {"a.csv", "id,1,2\na,x,y\n", "[a|x]", {.key = "id", .value = "2"}},
    {"a.csv", "id,1,2\na,x,y\n", "[a|y]", {.key = "id", .value = "name:2"}},
    {"a.csv", "0,1\na,x\n", "[a|]", {.key = "0"}},
    {"a.csv.gz", "a,1\nb,2\n", "[a|1][b|2]", {0}},

    {"-", "0x61 : 0x31\n0x62 : 0x\n", "[a|1][b|]", {0}},
    {"-", "a : x : y\nb :\n", "[a|x : y][b|]", {.format = &ldb_format}},
    {"-", " ==> x\na ==> b ==> c\nd ==>\nKeys in range: 3\n", "[|x][a|b ==> c][d|]", {0}},
    {"-", "0x ==> 0x4A\r\n0x00 ==> 0x\r\nKeys in range: 2\r\n", "[|J][\\x00|]", {0}},
    {"-", "0x41 ==> text\n", "[0x41|text]", {0}},
    {"-", "0x41 ==> 0x42\n", "[0x41|0x42]", {.how = SPELL_RAW}},
    {"-", "a ==> b\tc\nKeys in range: 1\n", "[a|b\\x09c]", {0}},
    {"-", "Keys in range: 0\n", "", {0}},

    {"-", MDB_HEADER("bytevalue") " 61\n \n 62\n\n 00\n ff\nDATA=END\n\n", "[a|][b|][\\x00|\\xff]", {0}},
    {"-", MDB_HEADER("print") " DATA=END\n  \\\\\\0a\nDATA=END\n", "[DATA=END| \\\\x0a]", {0}},
};

static const example refused[] = {
    {"-", "61\n\nzz\n", "line 3: \"zz\" is not pairs", {.how = SPELL_HEX}},
    {"a.csv", "key,value\na,1\nb\n", "line 3: the row has 1 cell,", {0}},
    {"a.csv", "key,value\na,1,5\n", "line 2: the row has 3 cells, not 2", {0}},
    {"a.csv", "key,value\n\"a\"b,1\n", "line 2: text follows the quote", {0}},
    {"a.csv", "key,value\na,\"1\nb,2\n", "line 2: a quote opens", {.skip_bad = true}},
    {"a.csv", "a,b,c\nd,e,f\n", "3 columns of \"a,b,c\" with --key", {0}},
    {"a.csv", "id,name\n1,a\n", "no column is named \"nme\"", {.key = "id", .value = "nme"}},
    {"a.csv", "id,ID\n1,a\n", "have one name", {.key = "id"}},
    {"a.csv", "a,b\n", "no column 3", {.key = "3"}},
    {"a.csv", "a,b\n", "count from 1", {.key = "0"}},
    {"-", "{\"key\":\"a\"}\n{\"key\":\"b\"\n", "line 2: not JSON", {0}},
    {"-", "{\"key\":\"a\"} x\n", "\"x\" follows", {0}},
    {"-", "{\"id\":\"a\"}\n", "no member \"key\"", {0}},
    {"-", "{\"key\":\"a\",\"val\":1}\n", "no member \"value\"", {0}},
    {"-", "{\"key\":null}\n", "the key is null", {0}},
    {"a.json", "[{\"key\":\"a\"}]\n", "an array", {0}},
    {"-", "{\"key\":01}\n", "a comma or a closing brace", {0}},
    {"-", "{\"key\":\"a\",\"value\":[1,]}\n", "a value is expected", {0}},
    {"-", "{\"key\":\"a\",\"value\":{\"b\":1]}\n", "a closing bracket", {0}},
    {"-", "{\"key\":\"a\\q\"}\n", "an escape", {0}},
    {"-", "{\"key\":\"\\ud800\"}\n", "no text", {0}},
    {"-", "{\"key\":\"\xff\"}\n", "not UTF-8", {0}},
    {"-", "a b\nc d\ne f g\n", "line 3: the row has 3 words", {.separator = SEPARATOR_BLANKS}},
    {"-", "0x61 ==> 0x62\n0x63 ==> 0x64", "line 2: the dump is cut short", {0}},
    {"-", "0x61 : 0x62\n0x63 : 0x64", "line 2: the dump is cut short", {0}},
    {"-", "a ==> b\nc\n", "line 2: no \" ==> \"", {0}},
    {"-", "a ==> b\nKeys in range: 2\n", "counts 2 keys, but has 1", {0}},
    {"-", "a ==> b\n", "no columns", {.key = "1"}},
    {"-", MDB_HEADER("bytevalue") " 61\n 62\n", "cut short", {.skip_bad = true}},
    {"-", MDB_HEADER("bytevalue") " 61\nDATA=END\n", "has no value", {0}},
    {"-", MDB_HEADER("bytevalue") "DATA=END\nVERSION=3\n", "mdb_dump -s NAME", {0}},
    {"-", MDB_HEADER("print") " a\\b\n c\nDATA=END\n", "line 5: a backslash", {0}},
    {"-", "VERSION=3\ndupsort=1\nHEADER=END\n", "several values", {0}},
    {"a.mdb", "a\n", "expected VERSION=3", {0}},
};

/* Each has one bad entry between two good ones. */
static const example skippable[] = {
    {"-", "61\nzz\n62\n", "[a|][b|]", {.how = SPELL_HEX}},
    {"-", "key,value\na,\n\"x\"y,1\nb,\n", "[a|][b|]", {0}},
    {"-", "{\"key\":\"a\"}\n{\"key\n{\"key\":\"b\"}\n", "[a|][b|]", {0}},
    {"-", "a ==> \nx\nb ==> \nKeys in range: 3\n", "[a|][b|]", {0}},
    {"-", MDB_HEADER("bytevalue") " 61\n \n 6\n 00\n 62\n \nDATA=END\n", "[a|][b|]", {0}},
};
/* clang-format on */

static tamis_status collect(void *entries, tamis_slice key, tamis_slice value,
                            const entry_attributes *attributes) {
    (void)attributes;
    return buf_printf(entries, "[%s|%s]", brief(key).text, brief(value).text);
}

static tamis_status parse(const example *input, tamis_buf *entries, import_result *result) {

    text_reader *text;
    require_ok(text_open_bytes(tamis_text(input->text), input->name,
                               (text_options){.keeps_records = true}, &text));
    require_ok(buf_printf(entries, "%s", ""));
    tamis_status status = import_text(text, &input->options, collect, entries, result);
    text_close(text);

    return status;
}

static void require_entries(const example *input, uint64_t skipped) {
    tamis_buf entries = {0};
    import_result result;
    require_ok(parse(input, &entries, &result));
    ck_assert_str_eq(entries.data, input->expected);
    ck_assert_uint_eq(result.skipped, skipped);
    tamis_buf_free(&entries);
}

TEST_EACH(text_gives_its_entries, COUNT_OF(readable)) {
    require_entries(&readable[_i], 0);
}

TEST_EACH(bad_text_is_refused_with_its_cause, COUNT_OF(refused)) {
    tamis_buf entries = {0};
    import_result result;
    require_error(parse(&refused[_i], &entries, &result), TAMIS_INVALID, refused[_i].expected);
    tamis_buf_free(&entries);
}

TEST_EACH(bad_lines_can_be_skipped_and_counted, COUNT_OF(skippable)) {
    example input = skippable[_i];
    input.options.skip_bad = true;
    require_entries(&input, 1);
}
