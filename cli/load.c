#include <stddef.h>

#include "cli/cli.h"

tf_status cli_load(tf_session *session, const cli_options *options) {
    tf_on_warning(session, cli_show_warning, NULL);
    tf_status status =
        options->threads ? tf_set_option(session, TF_OPTION_THREADS, options->threads) : TF_OK;
    status = status ? status : tf_set_option(session, TF_OPTION_FUSE, options->fuse);
    status = status ? status : tf_set_option(session, TF_OPTION_REWRITE, options->rewrite);
    status = status ? status : tf_load_file(session, options->operand);
    for (int a = 0; a < options->assignments.count && status == TF_OK; a++)
        status = tf_set(session, options->assignments.at[a]);
    return status;
}
