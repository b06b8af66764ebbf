#include <stdio.h>
#include <string.h>

#include "cli/cli.h"

enum { LONGEST_NAME = 300 };

// NAME-result.h5 in the working directory. Plain NAME.h5 is too often the name of the scan.
static void name_output(const char *graph, char name[LONGEST_NAME]) {
    const char *slash = strrchr(graph, '/'), *stem = slash ? slash + 1 : graph,
               *dot = strrchr(stem, '.');
    snprintf(name, LONGEST_NAME, "%.*s-result.h5", dot ? (int)(dot - stem) : LONGEST_NAME, stem);
}

// Before the run, this only checks.
static tf_status export_all(tf_session *session, const cli_list *exports) {
    tf_status status = TF_OK;
    for (int e = 0; e < exports->count && status == TF_OK; e++) {
        const char *equals = strchr(exports->at[e], '=');
        if (!equals)
            return cli_refuse("--export takes ID=FILE, not '%s'", exports->at[e]);
        char id[LONGEST_NAME];
        snprintf(id, sizeof id, "%.*s", (int)(equals - exports->at[e]), exports->at[e]);
        status = tf_export(session, id, equals + 1);
    }
    return status;
}

static tf_status prepare(tf_session *session, const cli_options *options, const char *output) {
    if (options->picture && strcmp(options->picture, output) == 0)
        return cli_refuse("the output and the picture cannot both be %s", output);
    tf_status status = cli_load(session, options);
    status = status ? status : tf_check_output(session, output);
    if (status == TF_OK && options->picture)
        status = tf_check_output(session, options->picture);
    return status ? status : export_all(session, &options->exports);
}

tf_status cli_run(tf_session *session, const cli_options *options) {
    char name[LONGEST_NAME];
    name_output(options->operand, name);
    const char *output = options->output ? options->output : name;
    tf_status status = prepare(session, options, output);
    if (status != TF_OK)
        return status;
    cli_progress progress = cli_new_progress();
    tf_on_warning(session, cli_show_warning, &progress);
    tf_on_progress(session, options->quiet ? NULL : cli_show_progress, &progress);
    status = tf_run(session);
    cli_end_progress(&progress);
    tf_on_warning(session, cli_show_warning, NULL);
    tf_on_progress(session, NULL, NULL);

    status = status ? status : tf_save(session, output);
    if (status == TF_OK && !options->quiet)
        fprintf(stderr, "wrote %s\n", output);
    if (status == TF_OK && options->picture)
        status = tf_save_picture(session, options->picture);
    return status ? status : export_all(session, &options->exports);
}
