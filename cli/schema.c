#include <stdio.h>

#include "cli/cli.h"

tf_status cli_schema(tf_session *session, const cli_options *options) {
    if (options->operand)
        return cli_refuse("'schema' takes no operand");
    const char *text = "";
    tf_status status = tf_schema(session, &text);
    fputs(text, stdout);
    return status;
}
