#include <stdio.h>

#include "cli/cli.h"

tf_status cli_list_types(tf_session *session, const cli_options *options) {
    const char *text = "";
    tf_status status = tf_list(session, options->operand, &text);
    fputs(text, stdout);
    return status;
}
