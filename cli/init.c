#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "cli/cli.h"

// A graph that is there already may hold the user's own work, so it is never replaced.
static tf_status write_new(const char *path, const char *text) {
    FILE *file = fopen(path, "wx");
    if (!file)
        return cli_refuse("cannot write %s: %s", path,
                          errno == EEXIST ? "it exists; remove it, or name another with -o"
                                          : strerror(errno));
    bool written = fputs(text, file) >= 0;
    if (fclose(file) == 0 && written)
        return TF_OK;
    cli_refuse("cannot write %s: %s", path, strerror(errno));
    unlink(path);
    return TF_NO_RESOURCE;
}

tf_status cli_init(tf_session *session, const cli_options *options) {
    char room[CLI_LONGEST_NAME];
    const char *text = "", *path = cli_output_name(options, ".xml", room);
    tf_status status = tf_limit_memory(session, options->memory);
    status = status ? status : tf_starting_graph(session, options->operand, &text);
    if (status != TF_OK || tf_rank(session) > 0 || (!options->output && !isatty(STDOUT_FILENO))) {
        fputs(text, stdout);
        return status;
    }
    status = write_new(path, text);
    if (status == TF_OK && !options->quiet)
        fprintf(stderr, "wrote %s. Next: tomofuse run '%s' --png picture.png\n", path, path);
    return status;
}
