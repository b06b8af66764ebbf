#include <stdio.h>

#include "cli/cli.h"

tf_status cli_check(tf_session *session, const cli_options *options) {
    tf_status status = cli_load(session, options);
    status = status ? status : tf_check(session);
    if (status == TF_OK && !options->quiet)
        printf("%s: ok\n", options->operand);
    return status;
}
