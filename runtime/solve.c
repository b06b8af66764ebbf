#include "runtime/solve.h"

#include <math.h>
#include <omp.h>

// In seconds. Reading the clock costs as much as a tiny iteration, so those run in batches.
static const double batch_time = 5e-4, report_interval = 0.1;
enum { LARGEST_BATCH = 4096, CALM_PASSES = 2 };

typedef struct {
    tf_context *ctx;
    tf_machine *machine;
    const tf_controls *controls;
    tf_observer observer;
    tf_history *history;
    tf_progress now;
    double reported_at;
    double probed_pass; // the whole number of passes at the last probe
    int64_t batch;
    int calm, held; // probes within the tolerance, and records within the thresholds, in a row
    const char *fault;
} run;

static double scalar(const run *r, const tf_variable *variable) {
    return variable ? *tf_scalar_of(r->machine, variable) : NAN;
}

static void note_counters(run *r) {
    r->now.iteration = r->history->iterations;
    r->now.passes = scalar(r, r->controls->seen) / (double)r->controls->subsets;
    r->now.work = tf_work_done(r->machine);
}

// fmax passes over the NaN of a limit that is not set.
static double fraction_done(const run *r) {
    const tf_controls *c = r->controls;
    double counted = fmax(c->iterations == 0 ? 1 : (double)r->now.iteration / c->iterations,
                          c->passes == 0 ? 1 : r->now.passes / c->passes * (1 + 1e-14));
    return fmin(fmax(fmax(counted, c->seconds == 0 ? 1 : r->now.seconds / c->seconds), -1), 1);
}

static bool is_finished(const run *r) {
    return fraction_done(r) >= 1 || r->calm >= CALM_PASSES ||
           (r->held > 0 && r->held >= r->controls->hold);
}

static void report(run *r, bool recorded) {
    r->now.recorded = recorded;
    r->now.fraction = r->now.last ? 1 : fraction_done(r);
    r->reported_at = r->now.seconds;
    if (r->observer.report)
        r->observer.report(&r->now, r->observer.user);
}

static void probe(run *r) {
    tf_execute(r->machine, TF_PROBE);
    double size = scalar(r, r->controls->size), tolerance = r->controls->tolerance;
    if (!isfinite(size))
        r->fault = "the iterate has values that are not finite";
    r->calm = scalar(r, r->controls->change) <= tolerance * tolerance * size ? r->calm + 1 : 0;
    r->probed_pass = floor(r->now.passes);
}

static void record_measures(run *r) {
    bool any = false, all = true;
    for (int m = 0; m < r->controls->measures.count; m++) {
        const tf_measure *measure = &r->controls->measures.at[m];
        double value = scalar(r, measure->value);
        TF_PUSH(r->ctx, r->history->measures.at[m].values, value);
        any |= !isnan(measure->threshold);
        all &= isnan(measure->threshold) || value <= measure->threshold;
    }
    r->held = any && all ? r->held + 1 : 0;
}

static void judge(run *r) {
    const tf_progress *first = r->history->records.at;
    bool overflowed =
        r->now.last && r->now.objective == INFINITY && scalar(r, r->controls->size) > 1e30;
    if (isnan(r->now.objective) || r->now.objective == -INFINITY || overflowed)
        r->fault = "the objective is not finite";
    else if (tf_has_run_away(r->history, r->controls->objective_at_zero
                                             ? scalar(r, r->controls->objective_at_zero)
                                             : 0))
        r->fault = tf_format(r->ctx, "the objective has grown from %.4g to %.4g", first->objective,
                             r->now.objective);
}

static void record(run *r, bool may_finish) {
    tf_execute(r->machine, TF_RECORD);
    r->now.objective = scalar(r, r->controls->objective);
    r->now.nrmse = scalar(r, r->controls->nrmse);
    record_measures(r);
    r->now.last = may_finish && is_finished(r);
    r->now.recorded = true;
    r->now.fraction = r->now.last ? 1 : fraction_done(r);
    TF_PUSH(r->ctx, r->history->records, r->now);
    judge(r);
    report(r, true);
}

// Stops early at the next record, probe or limit.
static void iterate_batch(run *r) {
    const tf_controls *c = r->controls;
    const double *seen = tf_scalar_of(r->machine, c->seen),
                 *drawn = tf_scalar_of(r->machine, c->drawn);
    double done = (double)r->history->iterations;
    double count = fmin((double)r->batch, c->iterations - done);
    if (c->record_every > 0)
        count = fmin(count, c->record_every - fmod(done, c->record_every));
    double enough = fmin(r->probed_pass + 1, c->passes * (1 - 1e-15)) * (double)c->subsets;
    double start = omp_get_wtime();
    int64_t made = 0;
    do {
        tf_execute(r->machine, TF_ITERATE);
        tf_add_subset(r->ctx, r->history, (int32_t)*drawn);
    } while ((double)++made < count && *seen < enough);
    double elapsed = omp_get_wtime() - start;
    r->now.seconds += elapsed;
    r->batch = (int64_t)fmax(
        1, fmin(fmin(LARGEST_BATCH, 2 * (double)r->batch), batch_time / elapsed * (double)made));
    note_counters(r);
}

static void execute_timed(run *r, tf_section_id section) {
    double start = omp_get_wtime();
    tf_execute(r->machine, section);
    r->now.seconds += omp_get_wtime() - start;
    note_counters(r);
}

static void take_turn(run *r) {
    double every = r->controls->record_every;
    iterate_batch(r);
    bool new_pass = floor(r->now.passes) > r->probed_pass;
    if (new_pass || is_finished(r))
        probe(r);
    bool due = isnan(every) ? new_pass : every > 0 && fmod((double)r->now.iteration, every) == 0;
    if (!r->fault && (due || is_finished(r)))
        record(r, true);
    else if (r->now.seconds - r->reported_at > report_interval)
        report(r, false);
}

const char *tf_solve(tf_context *ctx, tf_machine *machine, const tf_lowered *solver,
                     tf_observer observer, tf_history *history) {
    run r = {ctx,       machine, &solver->controls,
             observer,  history, .now = {.solver = solver->program->name},
             .batch = 1};
    *history = (tf_history){.has_nrmse = r.controls->nrmse != NULL};
    TF_EACH (measure, r.controls->measures)
        TF_PUSH(ctx, history->measures, (tf_series){.name = measure->name});
    // The first record is of the starting point, before anything has been spent.
    execute_timed(&r, TF_PREPARE);
    tf_progress prepared = r.now;
    r.now.seconds = r.now.work = 0;
    record(&r, true);
    r.now.seconds = prepared.seconds;
    if (!r.fault)
        execute_timed(&r, TF_START);
    r.probed_pass = floor(r.now.passes);
    if (!r.fault && !r.now.last && is_finished(&r))
        record(&r, true);
    while (!r.fault && !r.now.last)
        take_turn(&r);
    if (r.fault)
        return tf_format(ctx, "at iteration %lld (%.4g passes): %s", (long long)r.now.iteration,
                         r.now.passes, r.fault);
    tf_execute(machine, TF_FINISH);
    return NULL;
}
