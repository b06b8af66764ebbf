#include <stdio.h>

#include "cli/cli.h"

tf_status cli_compare(tf_session *session, const cli_options *options) {
    char room[CLI_LONGEST_NAME];
    tf_study study = options->study;
    study.report = cli_output_name(options, "-report.html", room);
    study.vary = options->variations.at;
    study.vary_count = options->variations.count;
    cli_stop_on_signals(session);
    tf_status status = cli_load(session, options);
    cli_progress progress = cli_new_progress();
    tf_on_warning(session, cli_show_warning, &progress);
    tf_on_progress(session, options->quiet ? NULL : cli_show_progress, &progress);
    const char *table = "";
    status = status ? status : tf_compare(session, &study, &table);
    cli_end_progress(&progress);
    tf_on_warning(session, cli_show_warning, NULL);
    if (*table && !options->quiet) {
        fputs(table, stdout);
        fprintf(stderr, "wrote %s\n", study.report);
    }
    return status;
}
