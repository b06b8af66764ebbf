// A launcher can start several tasks that do not work together. Each must have its own output, and
// may start after another has ended, so a task leaves a hidden link that names it beside the file.
#include <errno.h>
#include <glob.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli/cli.h"

static const char *first_set(const char *a, const char *b, const char *otherwise) {
    const char *value = getenv(a) ? getenv(a) : getenv(b);
    return value ? value : otherwise;
}

// A batch script has the job's number of tasks too, but it is no step.
static bool is_one_of_several(void) {
    bool is_script =
        getenv("SLURM_JOB_ID") && !getenv("SLURM_STEP_ID") && !getenv("SLURM_STEP_NUM_TASKS");
    const char *tasks = is_script ? "1" : first_set("SLURM_STEP_NUM_TASKS", "SLURM_NTASKS", "1");
    return strtol(first_set("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", tasks), NULL, 10) > 1;
}

static void remove_earlier_claims(const char *stem, const char *own) {
    char pattern[2 * CLI_LONGEST_NAME];
    snprintf(pattern, sizeof pattern, "%s*", stem);
    glob_t found;
    if (strpbrk(stem, "*?[\\") || glob(pattern, 0, NULL, &found) != 0)
        return;
    for (size_t f = 0; f < found.gl_pathc; f++)
        if (strcmp(found.gl_pathv[f], own) != 0 && readlink(found.gl_pathv[f], pattern, 1) > 0)
            unlink(found.gl_pathv[f]);
    globfree(&found);
}

tf_status cli_claim_output(const cli_options *options, const char *output) {
    if (options->has_ranks || !is_one_of_several())
        return TF_OK;
    const char *slash = strrchr(output, '/'), *name = slash ? slash + 1 : output;
    const char *task =
        first_set("OMPI_COMM_WORLD_RANK", "PMI_RANK", first_set("SLURM_PROCID", "", "0"));
    char stem[CLI_LONGEST_NAME], claim[2 * CLI_LONGEST_NAME], owner[32] = "";
    snprintf(stem, sizeof stem, "%.*s.%s.task-of-", (int)(name - output), output, name);
    snprintf(claim, sizeof claim, "%s%.100s.%.20s", stem,
             first_set("PMIX_NAMESPACE", "SLURM_JOB_ID", "job"),
             first_set("SLURM_STEP_ID", "", "0"));
    if (symlink(task, claim) == 0)
        remove_earlier_claims(stem, claim);
    else if (errno == EEXIST && readlink(claim, owner, sizeof owner - 1) > 0 &&
             strcmp(owner, task) != 0)
        return cli_refuse("tasks %s and %s of this job would both write %s, and MPI does not join "
                          "them. Give each its own -o; or to share one problem, start them with "
                          "mpirun or srun --mpi=pmix, and without --independent",
                          owner, task, output);
    return TF_OK;
}
