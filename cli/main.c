#include <ctype.h>
#include <getopt.h>
#include <math.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/cli.h"

static const char usage[] =
    "tomofuse compiles and runs iterative reconstructions that are declared as XML graphs.\n"
    "\n"
    "usage: tomofuse info FILE       show what a data file holds\n"
    "       tomofuse init FILE       write a graph to start from, for that file\n"
    "       tomofuse run GRAPH       run it, and write the results and their history\n"
    "       tomofuse check GRAPH     validate it and its files' shapes; nothing runs\n"
    "       tomofuse explain GRAPH   show roles, steps, kernels, bytes moved and peak memory\n"
    "       tomofuse compare GRAPH   run variants of it, and write a report\n"
    "       tomofuse list [TYPE]     the built-in types; or one's attributes and definition\n"
    "       tomofuse schema          an XML Schema, with which editors complete a graph\n"
    "       tomofuse selftest        check and time the kernels, and print a report\n"
    "\n"
    "  -o, --output FILE         run: NAME-result.h5 by default; compare: NAME-report.html;\n"
    "                            init: NAME.xml, or standard output if that is redirected\n"
    "      --set ID.ATTRIBUTE=VALUE, --set PARAM=VALUE\n"
    "                            change the graph; an empty value removes the attribute\n"
    "      --device cpu|cuda     where to run\n"
    "      --threads N           use N threads (default: all cores)\n"
    "      --memory SIZE         use at most so much, such as 300M or 8G (default: what is free);\n"
    "                            a CT graph that needs more runs as slabs in turn\n"
    "      --no-fuse             give each operation a kernel of its own\n"
    "      --no-rewrite          leave out the rewrites that use linearity\n"
    "      --independent         under mpirun, each process solves a problem of its own\n"
    "  -q, --quiet               show warnings and errors only\n"
    "  -h, --help, --version\n"
    "run:\n"
    "      --png FILE            also draw the middle slices of the last image\n"
    "      --export ID=FILE      also write a result as .npy, .nxs, .tif, FOLDER/, .hv or .hs\n"
    "      --checkpoint-every SECONDS\n"
    "                            save all state to OUTPUT.checkpoint (default: 300; 0 for never)\n"
    "      --resume              go on from that checkpoint\n"
    "      --keep-state          keep a checkpoint of the end, so that --resume can extend the "
    "run\n"
    "explain:\n"
    "      --emit ir|llvm|cuda|dot|graph\n"
    "                            show a stage of the compiler, or the graph\n"
    "compare:\n"
    "      --vary ID.ATTRIBUTE=A,B,C, --vary PARAM=A,B,C\n"
    "                            run each value, in every combination\n"
    "      --reference FILE      an output that holds the solution (default: compute one)\n"
    "      --reference-passes N  how long to compute it for\n"
    "      --threshold NRMSE     rank by the time to reach this\n"
    "\n"
    "exit status: 0 done; 1 an internal error; 2 bad command line, graph or data; 3 diverged;\n"
    "             4 not enough memory, disk or device; 130 or 143 stopped by a signal\n";

// `flags` are the letters, in the table below, of the options that it takes.
static const struct command {
    const char *name, *operand, *flags;
    tf_status (*run)(tf_session *session, const cli_options *options);
} commands[] = {
    {"run", "a graph", "opxstfrdqcRkm", cli_run},
    {"check", "a graph", "stfrdqm", cli_check},
    {"explain", "a graph", "estfrdqm", cli_explain},
    {"compare", "a graph", "ostfrdqVFPTm", cli_compare},
    {"info", "a file", "q", cli_info},
    {"init", "a file", "oqm", cli_init},
    {"list", NULL, "q", cli_list_types},
    {"schema", NULL, "q", cli_schema},
    {"selftest", NULL, "tdq", cli_selftest},
};

static const struct option flags[] = {
    {"output", required_argument, NULL, 'o'},
    {"png", required_argument, NULL, 'p'},
    {"export", required_argument, NULL, 'x'},
    {"emit", required_argument, NULL, 'e'},
    {"set", required_argument, NULL, 's'},
    {"threads", required_argument, NULL, 't'},
    {"memory", required_argument, NULL, 'm'},
    {"no-fuse", no_argument, NULL, 'f'},
    {"no-rewrite", no_argument, NULL, 'r'},
    {"device", required_argument, NULL, 'd'},
    {"checkpoint-every", required_argument, NULL, 'c'},
    {"resume", no_argument, NULL, 'R'},
    {"keep-state", no_argument, NULL, 'k'},
    {"vary", required_argument, NULL, 'V'},
    {"reference", required_argument, NULL, 'F'},
    {"reference-passes", required_argument, NULL, 'P'},
    {"threshold", required_argument, NULL, 'T'},
    {"independent", no_argument, NULL, 'i'},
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
    static const char *const names[] = {"summary", "ir", "llvm", "dot", "cuda", "graph"};
    for (options->emit = TF_EMIT_SUMMARY; options->emit <= TF_EMIT_GRAPH; options->emit++)
        if (strcmp(value, names[options->emit]) == 0)
            return TF_OK;
    return cli_refuse("--emit takes ir, llvm, cuda, dot or graph, not '%s'", value);
}

static tf_status take_threads(cli_options *options, const char *value) {
    char *end;
    long count = strtol(value, &end, 10);
    if (*end || count < 1 || count > 1024)
        return cli_refuse("--threads takes a whole number from 1 to 1024, not '%s'", value);
    options->threads = (int)count;
    return TF_OK;
}

// K, M, G and T count in thousands, and Ki, Mi, Gi and Ti in 1,024s.
static tf_status take_memory(cli_options *options, const char *value) {
    static const char units[] = "KMGT";
    char *end;
    double bytes = strtod(value, &end);
    const char *unit = *end ? strchr(units, toupper((unsigned char)*end)) : NULL;
    if (unit) {
        bytes *= pow(end[1] == 'i' ? 1024 : 1000, (double)(unit - units + 1));
        end += 1 + (end[1] == 'i');
    }
    if (end[toupper((unsigned char)*end) == 'B'] || !(bytes >= 1 && bytes < 1e18))
        return cli_refuse("--memory takes a size such as 300M or 8G, not '%s'", value);
    options->memory = (int64_t)bytes;
    return TF_OK;
}

static tf_status take_device(cli_options *options, const char *value) {
    options->device = strcmp(value, "cuda") == 0 ? TF_DEVICE_CUDA : TF_DEVICE_CPU;
    return options->device == TF_DEVICE_CUDA || strcmp(value, "cpu") == 0
               ? TF_OK
               : cli_refuse("--device takes cpu or cuda, not '%s'", value);
}

static tf_status take_number(double *number, const char *name, const char *value,
                             bool may_be_zero) {
    char *end;
    *number = strtod(value, &end);
    if (*end || end == value || !isfinite(*number) || *number < 0 || (*number == 0 && !may_be_zero))
        return cli_refuse("--%s takes a number %s, not '%s'", name,
                          may_be_zero ? "that is not negative" : "above 0", value);
    return TF_OK;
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
    case 'm': return take_memory(options, value);
    case 'd': return take_device(options, value);
    case 'R': options->resume = true; break;
    case 'k': options->keep_state = true; break;
    case 'V': options->variations.at[options->variations.count++] = value; break;
    case 'F': options->study.reference = value; break;
    case 'c': return take_number(&options->checkpoint_seconds, "checkpoint-every", value, true);
    case 'P':
        return take_number(&options->study.reference_passes, "reference-passes", value, false);
    case 'T': return take_number(&options->study.threshold, "threshold", value, false);
    default: break;
    }
    return TF_OK;
}

static tf_status check_flags(const struct command *command, const bool *given) {
    for (const struct option *flag = flags; flag->name; flag++)
        if (given[flag->val] && flag->val != 'i' && !strchr(command->flags, flag->val))
            return cli_refuse("'%s' does not take --%s", command->name, flag->name);
    return TF_OK;
}

static tf_status dispatch(tf_session *session, int count, char **words, cli_options *options,
                          const bool *given) {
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
        if (count < 2 && command->operand)
            return cli_refuse("'%s' needs %s", command->name, command->operand);
        options->operand = count > 1 ? words[1] : NULL;
        return check_flags(command, given) == TF_OK ? command->run(session, options) : TF_BAD_INPUT;
    }
    return cli_refuse("unknown command '%s'; the commands are info, init, run, check, explain, "
                      "compare, list, schema and selftest",
                      words[0]);
}

static tf_status parse_and_run(tf_session *session, int argc, char **argv, cli_options *options) {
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
    return dispatch(session, argc - optind, argv + optind, options, given);
}

// Every rank does the same, and reaches the same end, so only the first speaks.
static tf_status join_ranks(tf_session *session, char **words, cli_options *options) {
    for (; *words; words++)
        if (strlen(*words) > 2 && strncmp(*words, "--independent", strlen(*words)) == 0)
            return TF_OK;
    tf_status status = tf_set_option(session, TF_OPTION_MPI, 1);
    options->has_ranks = tf_rank_count(session) > 1;
    if (tf_rank(session) > 0 &&
        (!freopen("/dev/null", "w", stdout) || !freopen("/dev/null", "w", stderr)))
        return TF_NO_RESOURCE;
    return status;
}

static int finish(tf_session *session, tf_status status) {
    cli_stop_on_signals(NULL);
    if (status != TF_OK && *tf_error(session))
        fprintf(stderr, "tomofuse: %s%s\n",
                status == TF_STOPPED ? "" : "error: ", tf_error(session));
    tf_close(session);
    if (status == TF_OK && (fflush(stdout) != 0 || ferror(stdout))) {
        perror("tomofuse: error: cannot write to standard output");
        return TF_NO_RESOURCE;
    }
    return status == TF_STOPPED ? 128 + (cli_signal() ? cli_signal() : SIGTERM) : (int)status;
}

int main(int argc, char **argv) {
    // A limit on file sizes then shows up as a failed write, which is reported and cleaned up.
    signal(SIGXFSZ, SIG_IGN);
    const char **lists = calloc(3 * (size_t)argc, sizeof *lists);
    tf_session *session = lists ? tf_open() : NULL;
    if (!session) {
        free(lists);
        return TF_NO_RESOURCE;
    }
    cli_options options = {.assignments = {lists, 0},
                           .exports = {lists + argc, 0},
                           .variations = {lists + argc + argc, 0},
                           .checkpoint_seconds = 300,
                           .fuse = true,
                           .rewrite = true};
    tf_on_warning(session, cli_show_warning, NULL);
    tf_status status = join_ranks(session, argv, &options);
    int code = finish(session, status ? status : parse_and_run(session, argc, argv, &options));
    free(lists);
    return code;
}
