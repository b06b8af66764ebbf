#include <stdio.h>
#include <string.h>

#include "cli/cli.h"

tf_status cli_set_options(tf_session *session, const cli_options *options) {
    tf_status status =
        options->threads ? tf_set_option(session, TF_OPTION_THREADS, options->threads) : TF_OK;
    status = status ? status : tf_set_option(session, TF_OPTION_FUSE, options->fuse);
    status = status ? status : tf_set_option(session, TF_OPTION_REWRITE, options->rewrite);
    status = status ? status : tf_set_option(session, TF_OPTION_DEVICE, (int)options->device);
    status = status ? status : tf_set_option(session, TF_OPTION_KEEP_STATE, options->keep_state);
    return status ? status : tf_limit_memory(session, options->memory);
}

tf_status cli_load(tf_session *session, const cli_options *options) {
    tf_status status = cli_set_options(session, options);
    status = status ? status : tf_load_file(session, options->operand);
    for (int a = 0; a < options->assignments.count && status == TF_OK; a++)
        status = tf_set(session, options->assignments.at[a]);
    return status;
}

const char *cli_output_name(const cli_options *options, const char *ending,
                            char room[CLI_LONGEST_NAME]) {
    const char *end = options->operand + strlen(options->operand);
    while (end > options->operand && end[-1] == '/')
        end--;
    const char *stem = end, *dot = end;
    for (; stem > options->operand && stem[-1] != '/'; stem--)
        dot = dot == end && stem[-1] == '.' ? stem - 1 : dot;
    snprintf(room, CLI_LONGEST_NAME, "%.*s%s", (int)(dot - stem), stem, ending);
    return options->output ? options->output : room;
}
