#include <stdio.h>

#include "cli/cli.h"

tf_status cli_selftest(tf_session *session, const cli_options *options) {
    if (options->operand)
        return cli_refuse("'selftest' takes no operand, but '%s' is one", options->operand);
    tf_status status = cli_set_options(session, options);
    if (!options->quiet)
        fputs("testing; this may take a minute\n", stderr);
    cli_stop_on_signals(session);
    const char *report = "";
    status = status ? status : tf_selftest(session, &report);
    fputs(report, stdout);
    fflush(stdout);
    return status;
}
