/* The help, the man page, the completion and the docs all describe the program that was built. */
#include "engine/common/options.h"
#include "tamis_filter.h"
#include "tests/tools/program.h"

#define COMMANDS "$(tamis --help | sed -n '/^Commands:/,/^$/s/^  \\([a-z]*\\) .*/\\1/p')"
#define FLAGS_OF_COMMAND "$(tamis $command --help | sed -n 's/^  \\(--\\?[A-Za-z-]*\\) .*/\\1/p')"

TEST(every_command_has_an_example_a_man_section_and_a_place_in_the_docs) {
    require_output("", "tamis help man > man; count=0; for command in " COMMANDS "; do "
                       "  tamis help $command | sed -n '/^Example/,$p' | grep -q \"tamis $command\""
                       "    || echo no example: $command;"
                       "  grep -q \"^.SS tamis $command \" man || echo no section: $command;"
                       "  grep -q \"tamis $command\" '" TAMIS_SOURCE_DIR "/docs/tools.md'"
                       "    || echo not in docs/tools.md: $command;"
                       "  ((++count)); done; ((count >= 10))");
}

TEST(the_docs_name_every_flag_of_import_and_export) {
    require_output("", "count=0; for command in import export; do for flag in " FLAGS_OF_COMMAND
                       "; do grep -q -e $flag '" TAMIS_SOURCE_DIR "'/docs/{tools,import-export}.md"
                       "  || echo $flag; ((++count)); done; done; ((count >= 20))");
}

TEST(every_option_is_in_the_help_and_the_man_page) {
    require_success("tamis help options > help && tamis help man > man");
    for (size_t i = 0; i < store_option_table.count; i++) {
        const option_row *row = &store_option_table.rows[i];
        require_success("grep -F '  %s=%s' help && grep -F '\\fB%s\\fR=' man", row->name,
                        row->initial, row->name);
    }
}

static const struct {
    const char *words, *replies;
} completions[] = {
    {"che", "checkpoint"},
    {"scan db --rev", "--reverse"},
    {"put db -o filter_m", "filter_memory="},
    {"put db -o filter = rib", "ribbon"},
    {"put db -o compaction =", "leveled tiered windowed"},
    {"export db --format j", "jsonl"},
    {"help opt", "options"},
    {"get d", ""},
};

TEST_EACH(bash_completes_commands_flags_and_options, COUNT_OF(completions)) {
    require_output(
        completions[_i].replies,
        "source <(tamis help completion) && COMP_WORDS=(tamis %s) && "
        "COMP_CWORD=$((${#COMP_WORDS[@]} - 1)) && _tamis && printf %%s \"${COMPREPLY[*]}\"",
        completions[_i].words);
}

TEST(help_about_help_is_the_overview) {
    require_success("cmp <(tamis --help) <(tamis help --help)");
}

TEST(the_version_names_the_kernels) {
    require_success("tamis --version | grep -Fx 'tamis " TAMIS_VERSION " (%s kernels)'",
                    tamis_kernel_name());
}
