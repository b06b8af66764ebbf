#include <getopt.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/cli.h"

static const char usage[] =
    "tomofuse compiles and runs iterative reconstructions that are declared as XML graphs.\n"
    "\n"
    "usage: tomofuse run GRAPH       run it, and write the results and their history\n"
    "       tomofuse check GRAPH     validate it and its files' shapes; nothing runs\n"
    "       tomofuse explain GRAPH   show roles, steps, kernels, bytes moved and peak memory\n"
    "       tomofuse list [TYPE]     the built-in types; or one's attributes and definition\n"
    "\n"
    "  -o, --output OUT.h5       run: the output file (default: NAME-result.h5 for NAME.xml)\n"
    "      --png FILE            run: also draw the middle slices of the last image\n"
    "      --export ID=FILE      run: also write a result as Interfile (.hv or .hs)\n"
    "      --emit ir|llvm|dot    explain: show a stage of the compiler, or the graph\n"
    "      --set ID.ATTRIBUTE=VALUE, --set PARAM=VALUE\n"
    "                            change the graph; an empty value removes the attribute\n"
    "      --threads N           use N threads (default: all cores)\n"
    "      --no-fuse             give each operation a kernel of its own\n"
    "      --no-rewrite          leave out the rewrites that use linearity\n"
    "      --device cpu          where to run; this release has only the CPU\n"
    "  -q, --quiet               show warnings and errors only\n"
    "  -h, --help, --version\n"
    "\n"
    "exit status: 0 done; 2 bad command line, graph or data; 3 diverged;\n"
    "             4 not enough memory, disk or device\n";

// `flags` are the letters, in the table below, of the options that it takes.
static const struct command {
    const char *name, *flags;
    tf_status (*run)(tf_session *session, const cli_options *options);
} commands[] = {
    {"run", "opxstfrdq", cli_run},
    {"check", "stfrdq", cli_check},
    {"explain", "estfrdq", cli_explain},
    {"list", "q", cli_list_types},
};

static const struct option flags[] = {
    {"output", required_argument, NULL, 'o'},
    {"png", required_argument, NULL, 'p'},
    {"export", required_argument, NULL, 'x'},
    {"emit", required_argument, NULL, 'e'},
    {"set", required_argument, NULL, 's'},
    {"threads", required_argument, NULL, 't'},
    {"no-fuse", no_argument, NULL, 'f'},
    {"no-rewrite", no_argument, NULL, 'r'},
    {"device", required_argument, NULL, 'd'},
    {"quiet", no_argument, NULL, 'q'},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'v'},
    {0},
};

tf_status cli_refuse(const char *format, ...) {
    va_list args;
    va_start(args, format);
    fputs("tomofuse: error: ", stderr);
    vfprintf(stderr, format, args);
    fputs("; see tomofuse --help\n", stderr);
    va_end(args);
    return TF_BAD_INPUT;
}

static tf_status take_emit(cli_options *options, const char *value) {
    static const char *const names[] = {"summary", "ir", "llvm", "dot"};
    for (options->emit = TF_EMIT_SUMMARY; options->emit <= TF_EMIT_DOT; options->emit++)
        if (strcmp(value, names[options->emit]) == 0)
            return TF_OK;
    return cli_refuse("--emit takes ir, llvm or dot, not '%s'", value);
}

static tf_status take_threads(cli_options *options, const char *value) {
    char *end;
    long count = strtol(value, &end, 10);
    if (*end || count < 1 || count > 1024)
        return cli_refuse("--threads takes a whole number from 1 to 1024, not '%s'", value);
    options->threads = (int)count;
    return TF_OK;
}

static tf_status take_device(const char *value) {
    if (strcmp(value, "cuda") != 0)
        return strcmp(value, "cpu") == 0 ? TF_OK
                                         : cli_refuse("--device takes cpu, not '%s'", value);
    fputs("tomofuse: error: this release cannot run on a CUDA device\n", stderr);
    return TF_NO_RESOURCE;
}

static tf_status take_flag(cli_options *options, int flag, const char *value) {
    switch (flag) {
    case 'o': options->output = value; break;
    case 'p': options->picture = value; break;
    case 'x': options->exports.at[options->exports.count++] = value; break;
    case 's': options->assignments.at[options->assignments.count++] = value; break;
    case 'f': options->fuse = false; break;
    case 'r': options->rewrite = false; break;
    case 'q': options->quiet = true; break;
    case 'e': return take_emit(options, value);
    case 't': return take_threads(options, value);
    case 'd': return take_device(value);
    default: break;
    }
    return TF_OK;
}

static tf_status check_flags(const struct command *command, const bool *given) {
    for (const struct option *flag = flags; flag->name; flag++)
        if (given[flag->val] && !strchr(command->flags, flag->val))
            return cli_refuse("'%s' does not take --%s", command->name, flag->name);
    return TF_OK;
}

static tf_status run_command(const struct command *command, const cli_options *options) {
    tf_session *session = tf_open();
    tf_status status = session ? command->run(session, options) : TF_NO_RESOURCE;
    if (status != TF_OK && *tf_error(session))
        fprintf(stderr, "tomofuse: error: %s\n", tf_error(session));
    tf_close(session);
    if (status == TF_OK && (fflush(stdout) != 0 || ferror(stdout))) {
        perror("tomofuse: error: cannot write to standard output");
        return TF_NO_RESOURCE;
    }
    return status;
}

static tf_status dispatch(int count, char **words, cli_options *options, const bool *given) {
    if (count == 0) {
        fputs(usage, stderr);
        return TF_BAD_INPUT;
    }
    for (size_t c = 0; c < sizeof commands / sizeof *commands; c++) {
        const struct command *command = &commands[c];
        if (strcmp(words[0], command->name) != 0)
            continue;
        if (count > 2)
            return cli_refuse("'%s' takes one operand, but '%s' is a second", command->name,
                              words[2]);
        if (count < 2 && command->run != cli_list_types)
            return cli_refuse("'%s' needs a graph", command->name);
        options->operand = count > 1 ? words[1] : NULL;
        return check_flags(command, given) == TF_OK ? run_command(command, options) : TF_BAD_INPUT;
    }
    return cli_refuse("unknown command '%s'; the commands are run, check, explain and list",
                      words[0]);
}

static tf_status parse_and_run(int argc, char **argv, cli_options *options) {
    bool given[128] = {false};
    opterr = 0;
    for (int flag; (flag = getopt_long(argc, argv, ":o:qh", flags, NULL)) != -1;) {
        if (flag == 'h' || flag == 'v') {
            printf("%s%s%s", flag == 'h' ? usage : "tomofuse ", flag == 'h' ? "" : tf_version(),
                   flag == 'h' ? "" : "\n");
            return TF_OK;
        }
        if (flag == '?' || flag == ':')
            return cli_refuse(flag == '?' ? "unknown option '%s'" : "'%s' needs a value",
                              argv[optind - 1]);
        given[flag] = true;
        tf_status status = take_flag(options, flag, optarg);
        if (status != TF_OK)
            return status;
    }
    return dispatch(argc - optind, argv + optind, options, given);
}

int main(int argc, char **argv) {
    // A limit on file sizes then shows up as a failed write, which is reported and cleaned up.
    signal(SIGXFSZ, SIG_IGN);
    const char **lists = calloc(2 * (size_t)argc, sizeof *lists);
    if (!lists)
        return TF_NO_RESOURCE;
    cli_options options = {
        .assignments = {lists, 0}, .exports = {lists + argc, 0}, .fuse = true, .rewrite = true};
    tf_status status = parse_and_run(argc, argv, &options);
    free(lists);
    return (int)status;
}
