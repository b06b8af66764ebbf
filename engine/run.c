// Takes the graph's nodes in order. It can pause inside a solver, and go on later.
#include <math.h>
#include <omp.h>
#include <stdio.h>

#include "engine/session.h"
#include "io/stored.h"

static const char *advice_for(tf_session *session, const tf_node *node) {
    tf_context *ctx = &session->ctx;
    if (!tf_find_attribute(node->definition, "step"))
        return "Check that the data and the starting point are in the objective's domain.";
    double safe = tf_solver_number(&session->host, node, "step", true);
    if (tf_setting_of(node, "step") && tf_setting_of(node, "dual-step"))
        return tf_format(
            ctx, "Make 'step' or 'dual-step' smaller, or leave them out to get safe ones%s.",
            isfinite(safe) ? tf_format(ctx, "; step=\"%.4g\" is the default", safe) : "");
    if (tf_setting_of(node, "step") && isfinite(safe))
        return tf_format(ctx, "Use a smaller step, such as step=\"%.4g\", which is the default.%s",
                         safe,
                         tf_setting_of(node, "momentum")
                             ? " With a stochastic estimator, leave out 'momentum' too."
                             : "");
    return tf_setting_of(node, "momentum") ? "Use less momentum, or a smaller step."
                                           : "Use a smaller step, and check that the starting "
                                             "point is in the objective's domain.";
}

const tf_array *tf_result_so_far(tf_session *session, const tf_node *node) {
    tf_entry_state *state = tf_state_of(session, node);
    tf_active *active = &session->active;
    tf_array *array = &state->products.at[0]->array;
    if (!state->ready && active->state == state && active->run.machine && !active->is_lent) {
        *array =
            tf_borrow_array(active->run.machine, active->lowered->results.at[0].parts.at[0], 0);
        active->is_lent = true;
    }
    return state->ready || (active->state == state && active->is_lent) ? array : NULL;
}

static void take_back_iterate(tf_active *active) {
    if (!active->is_lent)
        return;
    tf_array *array = &active->state->products.at[0]->array;
    tf_return_array(active->run.machine, active->lowered->results.at[0].parts.at[0], 0, array,
                    false);
    array->data = NULL;
    active->is_lent = false;
}

static void report(const tf_progress *progress, void *user) {
    tf_session *session = user;
    if (!session->on_progress)
        return;
    tf_progress shown = *progress;
    if (session->label && tf_same(shown.solver, session->wanted))
        shown.solver = session->label;
    tf_caller caller = tf_enter_caller(&session->ctx);
    session->on_progress(&shown, session->progress_user);
    tf_leave_caller(caller);
    take_back_iterate(&session->active);
}

static void end_solver(tf_session *session) {
    take_back_iterate(&session->active);
    if (session->active.run.machine)
        tf_free_machine(session->active.run.machine);
    session->active = (tf_active){0};
}

void tf_abandon_run(tf_session *session) {
    end_solver(session);
    // A checkpoint that was never reached is still the one to go on from.
    session->checkpoint.resumes |=
        session->checkpoint.found && session->is_checked && !session->has_run;
    tf_close_stored(session->checkpoint.found);
    session->checkpoint.found = NULL;
    session->position = -1;
    session->has_run = false;
}

static void start_solver(tf_session *session, tf_entry_state *state) {
    end_solver(session);
    tf_drop_result(session, state);
    tf_active *active = &session->active;
    const tf_lowered *lowered = tf_lower_node(session, state->node);
    TF_ASSERT(&session->ctx, !lowered->guessed);
    tf_tie_results(session, state, lowered);
    tf_machine *machine = tf_start_machine(session, lowered->program, &active->plan);
    *active = (tf_active){state, lowered, active->plan,
                          .run = {&session->ctx, machine, lowered->controls, &state->history,
                                  .report = report, .user = session}};
    if (!tf_resume_solver(session))
        tf_begin_run(&active->run, state->node->id);
    // Open, it would keep its space on the disk after a newer one had replaced it.
    tf_close_stored(session->checkpoint.found);
    session->checkpoint.found = NULL;
}

static void write_checkpoint(void *session) {
    tf_write_checkpoint(session);
}

// A checkpoint that cannot be written is no reason to throw the run away.
static void try_checkpoint(tf_session *session) {
    tf_checkpointing *checkpoint = &session->checkpoint;
    if (checkpoint->path &&
        tf_try_in_scratch(&session->ctx, tf_try_together, write_checkpoint, session) != TF_OK)
        tf_warn(&session->ctx, TF_NOWHERE, "%s. Any earlier checkpoint is kept",
                session->ctx.message);
    checkpoint->due = checkpoint->seconds > 0 ? omp_get_wtime() + checkpoint->seconds : INFINITY;
}

static void check_fault(tf_session *session) {
    const tf_solver_run *run = &session->active.run;
    const tf_node *node = session->active.state->node;
    if (!run->fault)
        return;
    const char *account =
        tf_format(&session->ctx, "at iteration %lld (%.4g passes): %s",
                  (long long)run->at.now.iteration, run->at.now.passes, run->fault);
    end_solver(session);
    tf_fail(&session->ctx, TF_DIVERGED, node->place, "the solver '%s' diverged %s. %s", node->id,
            account, advice_for(session, node));
}

static bool is_last_solver(const tf_session *session) {
    for (int later = session->position + 1; later < session->graph->order.count; later++)
        if (tf_is(session->graph->order.at[later], "solver"))
            return false;
    return true;
}

static void finish_solver(tf_session *session) {
    tf_active *active = &session->active;
    tf_entry_state *state = active->state;
    bool keeps = session->keeps_state && is_last_solver(session);
    if (keeps)
        try_checkpoint(session);
    keeps &= !session->checkpoint.path;
    tf_conclude(&active->run);
    check_fault(session);
    for (int r = 0; r < active->lowered->results.count; r++)
        state->products.at[r]->array =
            tf_collect(session, active->run.machine, &active->lowered->results.at[r],
                       session->graph->dtype, keeps);
    tf_mark_ready(state);
    if (isinf(active->run.at.now.objective))
        tf_warn(
            &session->ctx, state->node->place,
            "the result of '%s' is outside the domain of its objective, which is infinite there",
            state->node->id);
    const tf_progress *now = &active->run.at.now;
    if (active->run.controls.distance > 0 && !(now->distance <= active->run.controls.distance))
        tf_warn(&session->ctx, state->node->place,
                "'%s' reached a limit after %.4g passes, before the distance of %.3g from the "
                "minimiser that it aims for: %s. Raise 'passes' or its other limits to go on",
                state->node->id, now->passes, active->run.controls.distance,
                isfinite(now->distance)
                    ? tf_format(&session->ctx, "its estimate is %.3g", now->distance)
                    : "it has not slowed enough to give an estimate");
    if (keeps)
        tf_suspend_machine(active->run.machine);
    else
        end_solver(session);
}

// Returns whether it has finished.
static bool advance_solver(tf_session *session, int64_t *iterations) {
    tf_solver_run *run = &session->active.run;
    for (;;) {
        tf_halt halt = tf_advance(run, iterations, session->checkpoint.due);
        check_fault(session);
        if (halt == TF_AT_END)
            finish_solver(session);
        if (halt == TF_AT_END || halt == TF_OUT_OF_ITERATIONS)
            return halt == TF_AT_END;
        try_checkpoint(session);
        if (halt != TF_ASKED_TO_STOP)
            continue;
        tf_conclude(run);
        check_fault(session);
        if (run->at.now.iteration == 0)
            tf_warn(&session->ctx, TF_NOWHERE,
                    "'%s' was stopped before its first iteration, so its result is only its "
                    "starting point. In Python, a callback that returns a true value stops the run",
                    run->at.now.solver);
        tf_fail(&session->ctx, TF_STOPPED, TF_NOWHERE,
                "stopped on request, after iteration %lld of '%s'",
                (long long)run->at.now.iteration, run->at.now.solver);
    }
}

typedef struct {
    tf_session *session;
    int64_t iterations;
} errand;

static void release_spent(tf_session *session, const int *last_use) {
    TF_EACH (node, session->graph->nodes)
        if (last_use[(*node)->index] <= session->position)
            tf_drop_result(session, tf_state_of(session, *node));
}

static void take_nodes(void *argument) {
    errand *e = argument;
    tf_session *session = e->session;
    const bool *needed = tf_needed_nodes(session);
    const int *last_use = tf_last_uses(session, needed);
    for (; session->position < session->graph->order.count; session->position++) {
        const tf_node *node = session->graph->order.at[session->position];
        tf_entry_state *state = tf_state_of(session, node);
        // A sparse matrix is made dense only if an expression reads it.
        if (!needed[node->index] || !tf_has_result(node) || state->ready ||
            (state->sparse && !tf_is_saved(node) && !tf_same(node->id, session->wanted)))
            continue;
        if (!tf_is(node, "solver")) {
            tf_compute(session, node);
        } else {
            if (session->active.state != state) {
                tf_check_stop(&session->ctx);
                start_solver(session, state);
            }
            if (!advance_solver(session, &e->iterations))
                return;
        }
        release_spent(session, last_use);
    }
    session->has_run = true;
}

static bool has_new_result(const tf_session *session) {
    TF_EACH (node, session->graph->nodes)
        if (tf_is(*node, "solver") && tf_state_of(session, *node)->ready)
            return !session->checkpoint.found;
    return false;
}

static void begin(tf_session *session) {
    tf_check_attachments(session, true);
    tf_check_memory(session);
    session->phase = TF_RUNNING;
    session->checkpoint.due = INFINITY;
    if (session->checkpoint.path)
        tf_begin_checkpoints(session);
    session->position = 0;
}

static void wake_solver(tf_active *active) {
    if (!active->state || active->state->ready)
        return;
    take_back_iterate(active);
    tf_resume_machine(active->run.machine);
    tf_reopen(&active->run);
}

void tf_run_graph(tf_session *session, int64_t iterations) {
    if (session->position < 0)
        begin(session);
    wake_solver(&session->active);
    tf_status status = tf_try_together(&session->ctx, take_nodes, &(errand){session, iterations});
    const char *message =
        status == TF_OK ? NULL : tf_format(&session->ctx, "%s", session->ctx.message);
    if (session->active.run.machine)
        tf_suspend_machine(session->active.run.machine);
    if (status == TF_OK)
        return;
    session->phase = TF_RUNNING;
    if (status != TF_STOPPED)
        tf_abandon_run(session);
    else if (!session->active.state && has_new_result(session))
        try_checkpoint(session);
    session->ctx.status = status;
    snprintf(session->ctx.message, sizeof session->ctx.message, "%s", message);
    tf_fail_together(&session->ctx);
}

void tf_extend_run(tf_session *session, int64_t iterations) {
    tf_active *active = &session->active;
    if (!session->has_run || !active->state)
        tf_refuse(
            &session->ctx, TF_NOWHERE,
            "there is no state to continue: the graph must have a solver, and have run to its "
            "end with TF_OPTION_KEEP_STATE and no checkpoint");
    const tf_node *solver = active->state->node;
    for (int position = session->graph->order.count - 1; position >= 0; position--) {
        const tf_node *node = session->graph->order.at[position];
        if (tf_depends_on(&session->ctx, session->graph, node, solver)) {
            tf_drop_result(session, tf_state_of(session, node));
            // What the graph says no longer gives this result, so no later run may inherit it.
            tf_state_of(session, node)->fingerprint = 0;
            session->position = position;
        }
    }
    tf_controls *controls = &active->run.controls;
    controls->iterations = (double)active->run.at.now.iteration + (double)iterations;
    controls->passes = controls->seconds = controls->tolerance = NAN;
    controls->hold = INFINITY;
    controls->distance = NAN;
    TF_EACH (measure, controls->measures)
        measure->threshold = measure->is_monitor ? NAN : measure->threshold;
    active->run.at.passes_within_tolerance = 0;
    tf_reopen(&active->run);
    session->has_run = false;
    tf_run_graph(session, INT64_MAX);
}
