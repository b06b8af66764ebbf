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
    const char *operand; // the graph, the file, or the type to list
    const char *output, *picture;
    cli_list assignments, exports, variations;
    tf_emit emit;
    tf_device device;
    int threads;
    int64_t memory; // in bytes; 0 for what is free
    double checkpoint_seconds;
    tf_study study;
    bool fuse, rewrite, quiet, resume, keep_state;
    bool has_ranks; // MPI has joined this process to others
} cli_options;

// Each returns the status of the call that failed, if one did.
tf_status cli_run(tf_session *session, const cli_options *options);
tf_status cli_check(tf_session *session, const cli_options *options);
tf_status cli_explain(tf_session *session, const cli_options *options);
tf_status cli_compare(tf_session *session, const cli_options *options);
tf_status cli_info(tf_session *session, const cli_options *options);
tf_status cli_init(tf_session *session, const cli_options *options);
tf_status cli_list_types(tf_session *session, const cli_options *options);
tf_status cli_selftest(tf_session *session, const cli_options *options);
tf_status cli_schema(tf_session *session, const cli_options *options);

// PATH_MAX, with room for a suffix.
enum { CLI_LONGEST_NAME = 4200 };
// The operand's name, without its folder and with another ending; or what -o gave.
const char *cli_output_name(const cli_options *options, const char *ending,
                            char room[CLI_LONGEST_NAME]);
// From now on the first SIGINT or SIGTERM stops the session's run. With NULL, it has no effect.
void cli_stop_on_signals(tf_session *session);
// The signal that came, or 0.
int cli_signal(void);

// Refuses an output that another task of the same launch has taken.
tf_status cli_claim_output(const cli_options *options, const char *output);

tf_status cli_set_options(tf_session *session, const cli_options *options);
// That, and then it loads the graph and changes it as they say.
tf_status cli_load(tf_session *session, const cli_options *options);
// Prints a mistake on the command line, and gives its status.
__attribute__((format(printf, 1, 2))) tf_status cli_refuse(const char *format, ...);

// A bar on a terminal, and otherwise a line for each record.
typedef struct {
    bool is_terminal, has_bar;
    double started, started_fraction, shown_at;
    char solver[64];
} cli_progress;
cli_progress cli_new_progress(void);
void cli_show_progress(const tf_progress *progress, void *argument);
void cli_show_warning(const char *message, void *state);
// Ends the bar's line, if one is showing.
void cli_end_progress(cli_progress *state);

#endif
