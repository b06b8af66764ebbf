#include "engine/run/run.h"

#include <math.h>
#include <omp.h>
#include <stdio.h>

#include "engine/files/spool.h"
#include "engine/memory/fit.h"
#include "engine/run/advice.h"
#include "engine/run/slabs.h"

// The solver whose machine is alive.
typedef struct {
    tf_node_state *state; // NULL if there is none
    const tf_lowered *lowered;
    tf_solver_run run;
    tf_solver_sweep sweep; // with no slabs unless they run in turn
    bool shows_iterate;    // that stands in for its result
} active_solver;

struct tf_runner {
    tf_context *ctx;
    tf_revision *revision;
    const tf_run_settings *settings;
    tf_lifetimes lifetimes;
    int position; // in the graph's order, of the next node to compute; -1 before the start
    bool has_ended;
    int64_t iterations; // that the call in hand may still make
    active_solver active;
};

tf_runner *tf_new_runner(tf_revision *revision, const tf_run_settings *settings) {
    TF_USE_POOL(revision->ctx, revision->pool);
    tf_runner *r = TF_NEW(revision->ctx, tf_runner, 1);
    *r = (tf_runner){revision->ctx, revision, settings, .position = -1};
    return r;
}

bool tf_has_begun(const tf_runner *r) {
    return r->position >= 0;
}

bool tf_has_ended(const tf_runner *r) {
    return r->has_ended;
}

static bool any_solver_is_ready(const tf_runner *r) {
    TF_EACH (node, r->revision->graph->nodes)
        if (tf_is(*node, "solver") && tf_state_of(r->revision, *node)->ready)
            return true;
    return false;
}

bool tf_has_any_result(const tf_runner *r) {
    return tf_has_begun(r) &&
           (r->has_ended || (!r->revision->turns && (r->active.state || any_solver_is_ready(r))));
}

static const tf_variable *iterate_of(const active_solver *active) {
    return active->lowered->results.at[0].parts.at[0];
}

const tf_array *tf_result_so_far(tf_runner *r, const tf_node *node) {
    TF_USE_POOL(r->ctx, r->revision->pool);
    tf_node_state *state = tf_state_of(r->revision, node);
    active_solver *active = &r->active;
    tf_array *array = &state->outputs.at[0]->array;
    if (!state->ready && active->state == state && active->run.machine && !active->shows_iterate &&
        !active->sweep.slabs.count) {
        *array = tf_borrow_array(active->run.machine, iterate_of(active), 0);
        active->shows_iterate = true;
    }
    return state->ready || (active->state == state && active->shows_iterate) ? array : NULL;
}

static void return_iterate(active_solver *active) {
    if (!active->shows_iterate)
        return;
    tf_array *array = &active->state->outputs.at[0]->array;
    tf_return_array(active->run.machine, iterate_of(active), 0, array, false);
    array->data = NULL;
    active->shows_iterate = false;
}

static void report(const tf_progress *progress, void *user) {
    tf_runner *r = user;
    const tf_run_settings *settings = r->settings;
    if (!settings->on_progress)
        return;
    tf_progress shown = *progress;
    if (r->active.sweep.slabs.count)
        tf_show_sweep(&r->active.sweep, &shown);
    if (settings->label && tf_same(shown.solver, settings->wanted))
        shown.solver = tf_intern_text(r->ctx, settings->label);
    const tf_node *node = tf_find_node(r->revision->graph, progress->solver);
    shown.title =
        tf_intern_text(r->ctx, node && node->xml->purpose ? node->xml->purpose : shown.solver);
    tf_caller caller = tf_enter_caller(r->ctx);
    settings->on_progress(&shown, settings->user);
    tf_leave_caller(caller);
    return_iterate(&r->active);
}

static void end_solver(tf_runner *r) {
    return_iterate(&r->active);
    if (r->active.run.machine)
        tf_free_machine(r->active.run.machine);
    r->active = (active_solver){0};
    if (r->revision->turns)
        tf_end_sweep(r->revision);
}

void tf_abandon_run(tf_runner *r) {
    end_solver(r);
    // A checkpoint that was never reached is still the one to go on from.
    tf_close_checkpoint(r->settings->checkpoint, !r->has_ended);
    r->revision->on_load = NULL;
    r->position = -1;
    r->has_ended = false;
}

// Returns whether the solver runs by slabs.
static bool start_sweep(tf_runner *r, tf_node_state *state) {
    r->active.run =
        (tf_solver_run){r->ctx, .history = &state->history, .report = report, .user = r};
    r->active.sweep = tf_begin_sweep(r->revision, state, &r->active.run, r->settings->checkpoint);
    if (!r->active.sweep.slabs.count)
        return false;
    r->active.state = state;
    tf_close_checkpoint(r->settings->checkpoint, false);
    return true;
}

static void start_solver(tf_runner *r, tf_node_state *state) {
    end_solver(r);
    tf_drop_result(r->ctx, state);
    if (r->revision->turns && start_sweep(r, state))
        return;
    const tf_lowered *lowered = tf_lower_node(r->revision, state->node);
    TF_ASSERT(r->ctx, !lowered->guessed);
    tf_machine *machine = tf_start_machine(r->revision, lowered->program, NULL);
    r->active = (active_solver){
        state, lowered,
        .run = {r->ctx, machine, lowered->controls, &state->history, .report = report, .user = r}};
    tf_checkpoint *checkpoint = r->settings->checkpoint;
    if (!tf_is_resuming(checkpoint) || !tf_resume_solver(checkpoint, state->node, &r->active.run))
        tf_begin_run(&r->active.run, tf_intern_text(r->ctx, state->node->id));
    // Open, it would keep its space on the disk after a newer one had replaced it.
    tf_close_checkpoint(checkpoint, false);
}

static void write_checkpoint(const tf_runner *r) {
    bool has_state = r->active.state && !r->active.sweep.slabs.count;
    tf_write_checkpoint(r->settings->checkpoint, has_state ? r->active.state->node : NULL,
                        &r->active.run);
}

static void check_fault(tf_runner *r) {
    const tf_solver_run *run = &r->active.run;
    const tf_node *node = r->active.state->node;
    if (!run->fault)
        return;
    const char *account =
        tf_format(r->ctx, "at iteration %lld (%.4g passes): %s", (long long)run->at.now.iteration,
                  run->at.now.passes, run->fault);
    end_solver(r);
    tf_fail(r->ctx, TF_DIVERGED, node->place, "the solver '%s' diverged %s. %s", node->id, account,
            tf_divergence_advice(r->revision, node));
}

static bool is_last_solver(const tf_runner *r) {
    const tf_nodes *order = &r->revision->graph->order;
    for (int later = r->position + 1; later < order->count; later++)
        if (tf_is(order->at[later], "solver"))
            return false;
    return true;
}

static void finish_solver(tf_runner *r) {
    active_solver *active = &r->active;
    bool keeps = r->settings->keeps_state && is_last_solver(r) && !r->revision->turns;
    if (keeps)
        write_checkpoint(r);
    keeps &= !r->settings->checkpoint;
    tf_conclude(&active->run);
    check_fault(r);
    tf_collect_outputs(r->revision, active->state, active->lowered, active->run.machine, keeps);
    tf_judge_result(active->state->node, &active->run);
    if (keeps)
        tf_suspend_machine(active->run.machine);
    else
        end_solver(r);
}

static _Noreturn void stop_solver(tf_runner *r) {
    const tf_progress *now = &r->active.run.at.now;
    tf_conclude(&r->active.run);
    check_fault(r);
    if (now->iteration == 0)
        tf_warn(r->ctx, TF_NOWHERE,
                "'%s' was stopped before its first iteration, so its result is only its "
                "starting point. In Python, a callback that returns a true value stops the run",
                now->solver);
    tf_fail(r->ctx, TF_STOPPED, TF_NOWHERE, "stopped on request, after iteration %lld of '%s'",
            (long long)now->iteration, now->solver);
}

// Returns whether it has finished.
static bool advance_solver(tf_runner *r) {
    for (;;) {
        tf_halt halt =
            tf_advance(&r->active.run, &r->iterations, tf_checkpoint_due(r->settings->checkpoint));
        check_fault(r);
        if (halt == TF_AT_END)
            finish_solver(r);
        if (halt == TF_AT_END || halt == TF_OUT_OF_ITERATIONS)
            return halt == TF_AT_END;
        write_checkpoint(r);
        if (halt == TF_ASKED_TO_STOP)
            stop_solver(r);
    }
}

// The checkpoint is of the rounds before, whose slabs the disk has had time for.
static bool finish_slab(tf_runner *r) {
    tf_checkpoint *checkpoint = r->settings->checkpoint;
    tf_conclude(&r->active.run);
    check_fault(r);
    if (tf_all_reduce_hash(r->ctx, omp_get_wtime() >= tf_checkpoint_due(checkpoint)) &&
        r->revision->turns->position.node)
        write_checkpoint(r);
    bool is_over = tf_finish_slab(&r->active.sweep);
    tf_hasten_checkpoint(checkpoint);
    if (is_over)
        end_solver(r);
    return is_over;
}

// Returns whether it has finished.
static bool advance_sweep(tf_runner *r) {
    for (;;) {
        if (!r->active.run.machine)
            tf_start_slab(&r->active.sweep);
        tf_halt halt =
            tf_advance(&r->active.run, &r->iterations, tf_checkpoint_due(r->settings->checkpoint));
        check_fault(r);
        if (halt == TF_OUT_OF_ITERATIONS || (halt == TF_AT_END && finish_slab(r)))
            return halt == TF_AT_END;
        if (halt == TF_OUT_OF_TIME)
            write_checkpoint(r);
        if (halt == TF_ASKED_TO_STOP)
            tf_fail(r->ctx, TF_STOPPED, TF_NOWHERE, "stopped on request, in a slab of '%s'",
                    r->active.state->node->id);
    }
}

static bool is_due(const tf_runner *r, const tf_node *node) {
    const tf_node_state *state = tf_state_of(r->revision, node);
    // A sparse matrix is made dense only if an expression reads it.
    bool stays_sparse =
        state->file.sparse && !tf_is_saved(node) && !tf_same(node->id, r->settings->wanted);
    return r->lifetimes.needed[node->index] && tf_has_result(node) && !state->ready &&
           !stays_sparse;
}

static void take_nodes(void *argument) {
    tf_runner *r = argument;
    const tf_graph *graph = r->revision->graph;
    for (; r->position < graph->order.count; r->position++) {
        const tf_node *node = graph->order.at[r->position];
        tf_node_state *state = tf_state_of(r->revision, node);
        if (!is_due(r, node))
            continue;
        if (!tf_is(node, "solver")) {
            tf_settle_data(r->revision, node);
        } else if (r->active.state != state) {
            tf_check_stop(r->ctx);
            start_solver(r, state);
        }
        if (tf_is(node, "solver") &&
            !(r->active.sweep.slabs.count ? advance_sweep : advance_solver)(r))
            return;
        TF_EACH (spent, graph->nodes)
            if (r->lifetimes.last_use[(*spent)->index] <= r->position)
                tf_drop_result(r->ctx, tf_state_of(r->revision, *spent));
    }
    r->has_ended = true;
}

static bool calls_back(const tf_node *node) {
    const tf_operator_type *type = tf_operator_type_of(node);
    return type ? type->calls_back
                : tf_mentions(node->definition, "callback") ||
                      tf_mentions(node->definition, "callback_number");
}

static void check_callbacks(const tf_runner *r) {
    TF_EACH (node, r->revision->graph->nodes) {
        const tf_user_binding *binding = tf_binding_of(r->revision->engine, (*node)->id, false);
        if (r->lifetimes.needed[(*node)->index] && calls_back(*node) &&
            !(binding && binding->callback.function))
            tf_refuse(
                r->ctx, (*node)->place,
                "'%s' is external, and no callback is bound to it; run this graph from C or Python",
                (*node)->id);
    }
}

static void begin(tf_runner *r) {
    tf_forget_histories(r->revision->engine);
    tf_checkpoint *checkpoint = r->settings->checkpoint;
    r->lifetimes = tf_plan_lifetimes(r->revision, tf_goal_of(r->settings));
    check_callbacks(r);
    bool resumes_slabs = tf_resumes_slabs(checkpoint);
    tf_fit_memory(r->revision, tf_goal_of(r->settings), resumes_slabs);
    r->lifetimes = tf_plan_lifetimes(r->revision, tf_goal_of(r->settings));
    if (r->revision->turns && !r->revision->turns->spool)
        tf_open_spool(r->revision, r->lifetimes.needed, tf_spool_path(checkpoint), resumes_slabs);
    r->revision->phase = TF_RUNNING;
    if (r->settings->checkpoint)
        tf_begin_checkpoints(r->settings->checkpoint, r->revision, r->settings->keeps_state);
    r->position = 0;
}

// Tidies up after a failure, and then passes it on.
static _Noreturn void give_up(tf_runner *r, tf_status status, const char *message) {
    r->revision->phase = TF_RUNNING;
    if (status != TF_STOPPED)
        tf_abandon_run(r);
    else if ((r->active.sweep.slabs.count || (!r->active.state && any_solver_is_ready(r))) &&
             !tf_is_resuming(r->settings->checkpoint))
        write_checkpoint(r);
    bool can_resume = status == TF_STOPPED && r->revision->turns && r->settings->checkpoint;
    if (r->revision->turns && !r->active.run.machine)
        tf_end_sweep(r->revision);
    r->ctx->status = status;
    snprintf(r->ctx->message, sizeof r->ctx->message, "%s%s", message,
             can_resume ? ". Run it again with --resume to go on from the last finished slab" : "");
    tf_fail_together(r->ctx);
}

void tf_run_graph(tf_runner *r, int64_t iterations) {
    TF_USE_POOL(r->ctx, r->revision->pool);
    active_solver *active = &r->active;
    if (r->position < 0)
        begin(r);
    if (active->state && !active->state->ready && active->run.machine) {
        return_iterate(active);
        tf_resume_machine(active->run.machine);
        tf_reopen(&active->run);
    }
    r->iterations = iterations;
    tf_status status = tf_try_together(r->ctx, take_nodes, r);
    const char *message = status == TF_OK ? NULL : tf_format(r->ctx, "%s", r->ctx->message);
    if (active->run.machine)
        tf_suspend_machine(active->run.machine);
    if (status != TF_OK)
        give_up(r, status, message);
}

void tf_extend_run(tf_runner *r, int64_t iterations) {
    const tf_graph *graph = r->revision->graph;
    if (!r->has_ended || !r->active.state)
        tf_refuse(
            r->ctx, TF_NOWHERE,
            "there is no state to continue: the graph must have a solver, and have run to its "
            "end in memory, with TF_OPTION_KEEP_STATE and no checkpoint");
    for (int position = graph->order.count - 1; position >= 0; position--) {
        tf_node_state *state = tf_state_of(r->revision, graph->order.at[position]);
        if (tf_depends_on(r->ctx, graph, state->node, r->active.state->node)) {
            tf_drop_result(r->ctx, state);
            // What the graph says no longer gives this result, so no later revision may keep it.
            state->fingerprint = 0;
            r->position = position;
        }
    }
    tf_extend_limits(&r->active.run, iterations);
    r->has_ended = false;
    tf_run_graph(r, INT64_MAX);
}
