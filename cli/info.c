#include <stdio.h>

#include "cli/cli.h"

tf_status cli_info(tf_session *session, const cli_options *options) {
    const char *text = "";
    tf_status status = tf_describe_file(session, options->operand, &text);
    fputs(text, stdout);
    return status;
}
