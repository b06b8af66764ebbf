// Checks every kind of kernel on a device, times the projectors, and writes the report.
#include <math.h>
#include <omp.h>
#include <sys/utsname.h>

#include "base/embedded.h"
#include "engine/api/call.h"
#include "engine/api/trials.h"
#include "selftest/trial.h"
#include "selftest/unpack.h"

// In voxels and views each second. Below this, the large timings would not end within the minute.
static const double slowest_for_large = 1e9;

typedef struct {
    tf_session *session;
    tf_text report;
    const char *folder;
    int failures;
} selftest;

static void describe_device(selftest *s) {
    tf_session *helper = tf_open_helper(s->session, NULL, true);
    const char *text = "";
    tf_status status = tf_describe_trial_device(helper, &text);
    tf_print(&s->report, "%s", text);
    if (status != TF_OK)
        tf_fail(s->report.ctx, status, TF_NOWHERE, "%s", tf_error(helper));
    tf_release(s->report.ctx, helper);
}

static void describe_host(selftest *s) {
    struct utsname system = {0};
    uname(&system);
    tf_print(&s->report, "tomofuse %s\nhost: %s %s on %s, with %d threads\n", tf_version(),
             system.sysname, system.release, system.machine, tf_facts_of(s->session).threads);
}

static tf_trial run(const selftest *s, const char *file, bool is_timed, bool is_large) {
    tf_trial trial = {s->session, tf_format(s->report.ctx, "%s%s", s->folder, strchr(file, '/')),
                      is_timed, .assignment = is_large ? "large=1" : NULL};
    tf_run_selftest_trial(s->report.ctx, &trial);
    return trial;
}

static const char *title_of(const selftest *s, const tf_trial *trial) {
    const char *name = strrchr(trial->path, '/') + 1;
    return tf_copy_text(s->report.ctx, name, (int64_t)strcspn(name, "."));
}

static void report_agreement(selftest *s, const tf_trial *trial) {
    double worst = 0;
    int wrong = trial->failure != NULL;
    TF_EACH (outcome, trial->outcomes) {
        worst = outcome->difference <= worst ? worst : outcome->difference;
        wrong += !outcome->agrees;
    }
    s->failures += wrong;
    tf_print(&s->report, "  %-14s %s", title_of(s, trial), wrong ? "FAILED" : "ok");
    if (trial->failure)
        tf_print(&s->report, ": %s\n", trial->failure);
    else
        tf_print(&s->report, ", %d results differ by at most %.1e\n", trial->outcomes.count, worst);
    TF_EACH (outcome, trial->outcomes)
        if (!outcome->agrees)
            tf_print(&s->report, "    %s differs by %.1e\n", outcome->id, outcome->difference);
}

static double rate_of(const tf_trial *trial, const tf_outcome *outcome) {
    return (double)(tf_elements(outcome->shape) * trial->views) / outcome->seconds[0];
}

static void report_times(selftest *s, const tf_trial *trial) {
    TF_EACH (outcome, trial->outcomes) {
        if (isnan(outcome->seconds[0]))
            continue;
        tf_print(&s->report, "    %-8s %s, %lld views: %.3g ms, %.3g G updates/s", outcome->id,
                 tf_shape_text(s->report.ctx, outcome->shape), (long long)trial->views,
                 1e3 * outcome->seconds[0], 1e-9 * rate_of(trial, outcome));
        if (tf_facts_of(s->session).on_gpu)
            tf_print(&s->report, ", %.3g times the CPU's",
                     outcome->seconds[1] / outcome->seconds[0]);
        tf_print(&s->report, "\n");
    }
}

static bool is_quick(const selftest *s) {
    tf_trial probe = run(s, "selftest/timings/parallel-beam.xml", true, false);
    bool is = false;
    TF_EACH (outcome, probe.outcomes)
        is |= outcome->agrees && rate_of(&probe, outcome) >= slowest_for_large;
    return is;
}

static void run_folder(selftest *s, const char *folder, bool is_timed) {
    bool is_large = is_timed && is_quick(s);
    for (const tf_embedded_file *file = tf_selftest_files; file->name; file++) {
        if (strncmp(file->name, folder, strlen(folder)) != 0)
            continue;
        tf_trial trial = run(s, file->name, is_timed, is_large);
        report_agreement(s, &trial);
        if (is_timed)
            report_times(s, &trial);
    }
}

static void run_all(void *argument) {
    selftest *s = argument;
    tf_context *ctx = s->report.ctx;
    double start = omp_get_wtime();
    describe_host(s);
    if (tf_facts_of(s->session).on_gpu)
        describe_device(s);
    s->folder = tf_unpack_selftest(ctx);
    tf_print(&s->report, "checks, against the CPU with no fusion:\n");
    run_folder(s, "selftest/checks/", false);
    tf_print(&s->report, "timings, where an update is one voxel in one view:\n");
    run_folder(s, "selftest/timings/", true);
    tf_print(&s->report, "%s, in %.0f s\n", s->failures ? "FAILED" : "passed",
             omp_get_wtime() - start);
    if (s->failures)
        tf_fail(ctx, TF_INTERNAL, TF_NOWHERE,
                "the self-test failed; please send its report with a bug report");
}

static void test(void *argument) {
    const tf_api_call *call = argument;
    tf_expect(call, call->result, "the place for the report is NULL");
    tf_expect(call, !call->ctx->communicator,
              "the self-test runs on one rank; start it without mpirun");
    selftest s = {call->session, .report = {.ctx = call->ctx}};
    tf_status status = tf_try(call->ctx, run_all, &s);
    *(const char **)call->result = tf_intern_text(call->ctx, tf_string(&s.report));
    if (status != TF_OK)
        tf_fail_again(call->ctx);
}

tf_status tf_selftest(tf_session *session, const char **report) {
    return tf_attempt(test, (tf_api_call){session, .result = report});
}
