#include <stdio.h>

#include "cli/cli.h"

tf_status cli_explain(tf_session *session, const cli_options *options) {
    const char *text = "";
    tf_status status = cli_load(session, options);
    status = status ? status : tf_explain(session, options->emit, &text);
    fputs(text, stdout);
    return status;
}
