// The command line: its options, and one function for each subcommand.
#ifndef TF_CLI_CLI_H
#define TF_CLI_CLI_H

#include <stdbool.h>

#include "include/tomofuse.h"

typedef struct {
    const char **at;
    int count;
} cli_list;

typedef struct {
    const char *operand; // the graph, or the type to list
    const char *output, *picture;
    cli_list assignments, exports;
    tf_emit emit;
    int threads;
    bool fuse, rewrite, quiet;
} cli_options;

// Each returns the status of the call that failed, if one did.
tf_status cli_run(tf_session *session, const cli_options *options);
tf_status cli_check(tf_session *session, const cli_options *options);
tf_status cli_explain(tf_session *session, const cli_options *options);
tf_status cli_list_types(tf_session *session, const cli_options *options);

// Loads the graph, and applies the options to it.
tf_status cli_load(tf_session *session, const cli_options *options);
// Prints a mistake on the command line, and gives its status.
__attribute__((format(printf, 1, 2))) tf_status cli_refuse(const char *format, ...);

// A bar on a terminal, and otherwise a line for each record.
typedef struct {
    bool is_terminal, has_bar;
    double started, shown_at;
} cli_progress;
cli_progress cli_new_progress(void);
void cli_show_progress(const tf_progress *progress, void *argument);
void cli_show_warning(const char *message, void *state);
// Ends the bar's line, if one is showing.
void cli_end_progress(cli_progress *state);

#endif
