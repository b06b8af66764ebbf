#include <stdio.h>
#include <string.h>

#include "cli/cli.h"

// Before the run, this only checks.
static tf_status export_all(tf_session *session, const cli_list *exports) {
    tf_status status = TF_OK;
    for (int e = 0; e < exports->count && status == TF_OK; e++) {
        const char *equals = strchr(exports->at[e], '=');
        if (!equals)
            return cli_refuse("--export takes ID=FILE, not '%s'", exports->at[e]);
        char id[CLI_LONGEST_NAME];
        snprintf(id, sizeof id, "%.*s", (int)(equals - exports->at[e]), exports->at[e]);
        status = tf_export(session, id, equals + 1);
    }
    return status;
}

static tf_status prepare(tf_session *session, const cli_options *options, const char *output) {
    if (options->picture && strcmp(options->picture, output) == 0)
        return cli_refuse("the output and the picture cannot both be %s", output);
    char checkpoint[CLI_LONGEST_NAME + 16];
    snprintf(checkpoint, sizeof checkpoint, "%s.checkpoint", output);
    tf_status status = cli_load(session, options);
    status = status ? status
                    : tf_set_checkpoint(session, checkpoint, options->checkpoint_seconds,
                                        options->resume);
    status = status ? status : cli_claim_output(options, output);
    status = status ? status : tf_check_output(session, output);
    if (status == TF_OK && options->picture)
        status = tf_check_output(session, options->picture);
    return status ? status : export_all(session, &options->exports);
}

static tf_status write_results(tf_session *session, const cli_options *options,
                               const char *output) {
    tf_status status = tf_save(session, output);
    if (status == TF_OK && !options->quiet)
        fprintf(stderr, "wrote %s\n", output);
    if (status == TF_OK && options->picture)
        status = tf_save_picture(session, options->picture);
    return status ? status : export_all(session, &options->exports);
}

// The output is not plain NAME.h5, which is too often the name of the scan.
tf_status cli_run(tf_session *session, const cli_options *options) {
    char room[CLI_LONGEST_NAME];
    const char *output = cli_output_name(options, "-result.h5", room);
    cli_stop_on_signals(session);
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
    if (status == TF_OK)
        return write_results(session, options, output);
    if (status != TF_STOPPED || !tf_has_results(session))
        return status;
    fprintf(stderr, "tomofuse: %s. Run it again with --resume to go on from the checkpoint\n",
            tf_error(session));
    status = write_results(session, options, output);
    return status ? status : TF_STOPPED;
}
