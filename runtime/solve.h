// The run loop: iterates a compiled solver, records its history, and decides when it stops.
#ifndef TF_RUNTIME_SOLVE_H
#define TF_RUNTIME_SOLVE_H

#include "ir/lower/lower.h"
#include "runtime/history.h"
#include "runtime/machine.h"

// All that the loop carries from one iteration to the next, besides the machine and the history.
typedef struct {
    tf_progress now;
    double probed_pass; // the whole number of passes at the last probe
    int passes_within_tolerance,
        held; // probes within the tolerance, and records within the thresholds, in a row
    bool is_review_pending; // the probe or record that may be due has not been made
} tf_loop_state;

typedef struct {
    tf_context *ctx;
    tf_machine *machine;
    tf_controls controls;
    tf_history *history;
    void (*report)(const tf_progress *progress, void *user);
    void *user;
    tf_loop_state at;
    const char *fault; // an account of how it diverged
    double reported_at;
    int64_t batch, probed_at;
} tf_solver_run;

typedef enum {
    TF_AT_END,
    TF_OUT_OF_ITERATIONS,
    TF_OUT_OF_TIME,
    TF_ASKED_TO_STOP,
    TF_HAS_DIVERGED,
} tf_halt;

// The caller has set the fields up to `user`. It makes the first record, and starts the solver.
void tf_begin_run(tf_solver_run *run, const char *name);
// For a run that goes on: only what no iteration changes is worked out.
void tf_prepare_run(tf_solver_run *run, const char *name);
// Reports where it stands.
void tf_announce(tf_solver_run *run);
// Empty, with the columns that the solver records.
void tf_clear_history(tf_context *ctx, tf_history *history, const tf_controls *controls);
// Takes from `iterations` those that it makes. The deadline is by omp_get_wtime. At the end, the
// last record is not yet made, so the state is still that of a longer run.
tf_halt tf_advance(tf_solver_run *run, int64_t *iterations, double deadline);
// Makes the last record, and the results. It may find a fault.
void tf_conclude(tf_solver_run *run);
// Whether its iterations, passes or seconds have run out.
bool tf_has_met_limit(const tf_solver_run *run);
// Puts so many iterations in place of all the limits.
void tf_fix_iterations(tf_context *ctx, tf_controls *controls, double iterations);
// Lets a run that has concluded go on.
void tf_reopen(tf_solver_run *run);
// The same, with so many more iterations in place of all its limits.
void tf_extend_limits(tf_solver_run *run, int64_t iterations);

#endif
