#include "runtime/solve.h"

#include <math.h>
#include <omp.h>
#include <string.h>

#include "base/ranks.h"

// In seconds. Reading the clock costs as much as a tiny iteration, so those run in batches.
static const double batch_time = 5e-4, report_interval = 0.1;
enum {
    LARGEST_BATCH = 4096,   // iterations between looks at the clock and at requests to stop
    PASSES_TO_CONVERGE = 2, // one pass of a stochastic method may be quiet by chance
};

typedef tf_solver_run run;

static double scalar(const run *r, const tf_variable *variable) {
    return variable ? *tf_scalar_of(r->machine, variable) : NAN;
}

static void note_counters(run *r) {
    r->at.now.iteration = r->history->iterations;
    r->at.now.passes = scalar(r, r->controls.seen) / (double)r->controls.subsets;
    r->at.now.work = *tf_work_done(r->machine);
}

// fmax passes over the NaN of a limit that is not set.
static double fraction_done(const run *r) {
    const tf_controls *c = &r->controls;
    double counted = fmax(c->iterations == 0 ? 1 : (double)r->at.now.iteration / c->iterations,
                          c->passes == 0 ? 1 : r->at.now.passes / c->passes * (1 + 1e-14));
    return fmin(fmax(fmax(counted, c->seconds == 0 ? 1 : r->at.now.seconds / c->seconds), -1), 1);
}

// Distances fall about as the passes to the power of -1.4.
static double fraction_shown(const run *r) {
    double by_distance = pow(r->controls.distance / r->at.now.distance, 1 / 1.4);
    return r->at.now.last ? 1 : fmin(fmax(fraction_done(r), by_distance), 1);
}

static bool any_monitor(const run *r, bool is_met) {
    TF_EACH (each, r->controls.measures)
        if (each->is_monitor && (!is_met || scalar(r, each->value) <= each->threshold))
            return true;
    return false;
}

static bool is_finished(const run *r) {
    return fraction_done(r) >= 1 || any_monitor(r, true) ||
           r->at.passes_within_tolerance >= PASSES_TO_CONVERGE ||
           (r->at.held > 0 && r->at.held >= r->controls.hold);
}

static void report(run *r, bool recorded) {
    r->at.now.recorded = recorded;
    r->at.now.distance = scalar(r, r->controls.estimate);
    r->at.now.fraction = fraction_shown(r);
    r->reported_at = r->at.now.seconds;
    r->report(&r->at.now, r->user);
}

// A GPU's work is timed when it is next waited for.
static void catch_up(run *r) {
    if (tf_is_on_host(r->machine))
        return;
    double start = omp_get_wtime();
    tf_wait(r->machine);
    double waited = omp_get_wtime() - start;
    tf_broadcast_bytes(r->ctx, &waited, sizeof waited, 0);
    r->at.now.seconds += waited;
}

static void probe(run *r) {
    if (r->probed_at == r->at.now.iteration)
        return;
    r->probed_at = r->at.now.iteration;
    catch_up(r);
    tf_execute(r->machine, TF_PROBE);
    double size = scalar(r, r->controls.size), tolerance = r->controls.tolerance;
    if (!isfinite(size))
        r->fault = "the iterate has values that are not finite";
    r->at.passes_within_tolerance = scalar(r, r->controls.change) <= tolerance * tolerance * size
                                        ? r->at.passes_within_tolerance + 1
                                        : 0;
}

static void record_measures(run *r) {
    bool any = false, all = true;
    for (int m = 0; m < r->controls.measures.count; m++) {
        const tf_measure *measure = &r->controls.measures.at[m];
        double value = scalar(r, measure->value);
        TF_PUSH(r->ctx, r->history->measures.at[m].values, value);
        bool counts = !isnan(measure->threshold) && !measure->is_monitor;
        any |= counts;
        all &= !counts || value <= measure->threshold;
    }
    r->at.held = any && all ? r->at.held + 1 : 0;
}

static void judge(run *r) {
    if (!r->controls.objective)
        return;
    const tf_progress *first = r->history->records.at;
    bool overflowed =
        r->at.now.last && r->at.now.objective == INFINITY && scalar(r, r->controls.size) > 1e30;
    if (isnan(r->at.now.objective) || r->at.now.objective == -INFINITY || overflowed)
        r->fault = "the objective is not finite";
    else if (tf_has_diverged(r->history, r->controls.objective_at_zero
                                             ? scalar(r, r->controls.objective_at_zero)
                                             : 0))
        r->fault = tf_format(r->ctx, "the objective has grown from %.4g to %.4g", first->objective,
                             r->at.now.objective);
}

static void record(run *r, bool is_last) {
    tf_execute(r->machine, TF_RECORD);
    r->at.now.objective = scalar(r, r->controls.objective);
    r->at.now.nrmse = scalar(r, r->controls.nrmse);
    record_measures(r);
    r->at.now.last = is_last || is_finished(r);
    r->at.now.recorded = true;
    r->at.now.distance = scalar(r, r->controls.estimate);
    r->at.now.fraction = fraction_shown(r);
    TF_PUSH(r->ctx, r->history->records, r->at.now);
    judge(r);
    report(r, true);
}

// What every rank must see alike, or they would part ways.
typedef struct {
    double elapsed;
    int halt; // a tf_halt, or TF_AT_END for none
} batch_outcome;

static batch_outcome share_outcome(const run *r, batch_outcome mine) {
    if (!r->ctx->communicator)
        return mine;
    double halts[] = {tf_is_root(r->ctx) ? mine.elapsed : 0, mine.halt == TF_ASKED_TO_STOP,
                      mine.halt == TF_OUT_OF_TIME};
    tf_all_reduce(r->ctx, halts, TF_COUNT(halts), TF_FLOAT64);
    return (batch_outcome){halts[0], halts[1] > 0   ? TF_ASKED_TO_STOP
                                     : halts[2] > 0 ? TF_OUT_OF_TIME
                                                    : TF_AT_END};
}

// Stops early at the next record, probe or limit.
static tf_halt iterate_batch(run *r, int64_t *most, double deadline) {
    const tf_controls *c = &r->controls;
    const double *seen = tf_scalar_of(r->machine, c->seen),
                 *drawn = tf_scalar_of(r->machine, c->drawn);
    double done = (double)r->history->iterations;
    double count = fmin((double)tf_min(r->batch, *most), c->iterations - done);
    if (c->record_every > 0)
        count = fmin(count, c->record_every - fmod(done, c->record_every));
    double enough = fmin(r->at.probed_pass + 1, c->passes * (1 - 1e-15)) * (double)c->subsets;
    double start = omp_get_wtime();
    int64_t made = 0;
    do {
        tf_execute(r->machine, TF_ITERATE);
        tf_add_subset(r->ctx, r->history, (int32_t)*drawn);
    } while ((double)++made < count && *seen < enough);
    if (!isnan(c->seconds))
        tf_wait(r->machine);
    double end = omp_get_wtime();
    batch_outcome n =
        share_outcome(r, (batch_outcome){end - start, r->ctx->must_stop ? TF_ASKED_TO_STOP
                                                      : end >= deadline ? TF_OUT_OF_TIME
                                                                        : TF_AT_END});
    r->at.now.seconds += n.elapsed;
    r->at.is_review_pending = true;
    r->batch = (int64_t)fmax(
        1, fmin(fmin(LARGEST_BATCH, 2 * (double)r->batch), batch_time / n.elapsed * (double)made));
    *most -= made;
    note_counters(r);
    return (tf_halt)n.halt;
}

static void execute_timed(run *r, tf_section_id section) {
    double start = omp_get_wtime();
    tf_execute(r->machine, section);
    tf_wait(r->machine);
    r->at.now.seconds +=
        share_outcome(r, (batch_outcome){omp_get_wtime() - start, TF_AT_END}).elapsed;
    note_counters(r);
}

// A probe would make the host wait for a GPU, so there it is made only when it is needed.
static void review(run *r) {
    double every = r->controls.record_every;
    bool new_pass = floor(r->at.now.passes) > r->at.probed_pass;
    bool due = isnan(every) ? new_pass : every > 0 && fmod((double)r->at.now.iteration, every) == 0;
    r->at.is_review_pending = false;
    r->at.probed_pass = floor(r->at.now.passes);
    if (new_pass && (due || tf_is_on_host(r->machine) || !isnan(r->controls.tolerance) ||
                     any_monitor(r, false)))
        probe(r);
    else if (due)
        catch_up(r);
    if (!r->fault && due)
        record(r, false);
    else if (r->at.now.seconds - r->reported_at > report_interval)
        report(r, false);
}

void tf_clear_history(tf_context *ctx, tf_history *history, const tf_controls *controls) {
    tf_release(ctx, history->subsets);
    *history = (tf_history){.has_objective = controls->objective != NULL,
                            .has_nrmse = controls->nrmse != NULL,
                            .stride = controls->record_stride};
    TF_EACH (measure, controls->measures)
        TF_PUSH(ctx, history->measures, (tf_series){.name = tf_intern_text(ctx, measure->name)});
}

void tf_announce(run *r) {
    report(r, false);
}

void tf_prepare_run(run *r, const char *name) {
    r->at = (tf_loop_state){.now = {.solver = name}};
    r->batch = 1;
    r->probed_at = -1;
    tf_clear_history(r->ctx, r->history, &r->controls);
    execute_timed(r, TF_PREPARE);
}

void tf_begin_run(run *r, const char *name) {
    tf_prepare_run(r, name);
    // The first record is of the starting point, before anything has been spent; but the states of
    // a method have no values until it has started.
    if (r->controls.records_states)
        execute_timed(r, TF_START);
    double prepared = r->at.now.seconds;
    r->at.now.seconds = r->at.now.work = 0;
    record(r, false);
    r->at.now.seconds = prepared;
    if (!r->fault && !r->controls.records_states)
        execute_timed(r, TF_START);
    tf_trim_machine(r->machine);
    r->at.probed_pass = floor(r->at.now.passes);
}

tf_halt tf_advance(run *r, int64_t *iterations, double deadline) {
    for (tf_halt halt = TF_AT_END;; halt = iterate_batch(r, iterations, deadline)) {
        if (!r->fault && r->at.is_review_pending && fraction_done(r) < 1)
            review(r);
        if (r->fault || is_finished(r))
            return r->fault ? TF_HAS_DIVERGED : TF_AT_END;
        // The progress callback may just have asked.
        if (halt == TF_AT_END && !r->ctx->communicator && r->ctx->must_stop)
            halt = TF_ASKED_TO_STOP;
        if (halt != TF_AT_END || *iterations <= 0)
            return halt != TF_AT_END ? halt : TF_OUT_OF_ITERATIONS;
    }
}

void tf_conclude(run *r) {
    tf_progress *latest = &r->history->records.at[r->history->records.count - 1];
    bool is_current =
        latest->iteration == r->at.now.iteration && latest->passes == r->at.now.passes;
    if (!r->at.now.last && is_current) {
        latest->last = r->at.now.last = true;
        report(r, false);
    } else if (!r->at.now.last) {
        probe(r);
        if (!r->fault)
            record(r, true);
    }
    r->at.is_review_pending = false;
    r->at.probed_pass = floor(r->at.now.passes);
    if (!r->fault)
        tf_execute(r->machine, TF_FINISH);
}

void tf_reopen(run *r) {
    r->history->records.at[r->history->records.count - 1].last = r->at.now.last = false;
}

bool tf_has_met_limit(const run *r) {
    return fraction_done(r) >= 1;
}

void tf_fix_iterations(tf_context *ctx, tf_controls *controls, double iterations) {
    tf_controls given = *controls;
    controls->iterations = iterations;
    controls->passes = controls->seconds = controls->tolerance = controls->distance = NAN;
    controls->hold = INFINITY;
    memset(&controls->measures, 0, sizeof controls->measures);
    TF_EACH (each, given.measures) {
        tf_measure measure = *each;
        measure.threshold = measure.is_monitor ? NAN : measure.threshold;
        TF_PUSH(ctx, controls->measures, measure);
    }
}

void tf_extend_limits(run *r, int64_t iterations) {
    tf_fix_iterations(r->ctx, &r->controls, (double)r->at.now.iteration + (double)iterations);
    r->at.passes_within_tolerance = 0;
    tf_reopen(r);
}
