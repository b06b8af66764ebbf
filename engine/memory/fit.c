#include "engine/memory/fit.h"

#include <math.h>

#include "runtime/gpu/gpu.h"

// What is free may shrink during a long run, and the system needs some for the files.
static const double share_of_free = 0.8;
// Against a limit that was given, a whole run's estimate is taken to be this much too low.
static const double doubt = 1.02, doubt_bytes = 15e6;

static double free_bytes(const tf_revision *revision) {
    return (double)tf_available_memory() / tf_ranks_of(revision->ctx).node_size +
           tf_ready_bytes(revision);
}

// The least of any rank's, so that all decide alike.
static double least_on_ranks(tf_context *ctx, double mine) {
    double *all = TF_NEW(ctx, double, tf_ranks_of(ctx).size);
    tf_all_gather(ctx, &mine, all, sizeof mine);
    return tf_join_parts(TF_OP_LEAST, all, tf_ranks_of(ctx).size, 1);
}

static double limit_of(const tf_context *ctx) {
    return ctx->memory_limit ? (double)ctx->memory_limit : INFINITY;
}

double tf_memory_allowance(const tf_revision *revision) {
    return least_on_ranks(revision->ctx, fmin(limit_of(revision->ctx), free_bytes(revision)));
}

static double bytes_with(tf_revision *revision, tf_run_goal goal, int64_t thickness) {
    tf_pool *scratch = tf_new_pool(revision->ctx);
    TF_USE_POOL(revision->ctx, scratch);
    revision->turns->thickest = thickness;
    double bytes = tf_peak_bytes(revision, goal);
    tf_free_pool(revision->ctx, scratch);
    return bytes;
}

// Returns what the thinnest slab needs, if that is too much, and otherwise 0. The need grows nearly
// in proportion, so few trials find the thickest.
static double choose_thickness(tf_revision *revision, tf_run_goal goal, double allowance) {
    tf_turns *turns = revision->turns;
    int64_t low = tf_min(2 * (int64_t)turns->overlap + 1, turns->depth), high = turns->depth;
    double at_low = bytes_with(revision, goal, low), at_high = bytes_with(revision, goal, high);
    if (at_low > allowance)
        return at_low;
    for (low = at_high <= allowance ? high : low; high - low > 1;) {
        int64_t guess =
            low + (int64_t)((double)(high - low) *
                            fmin(fmax((allowance - at_low) / (at_high - at_low), 0.05), 0.95));
        guess = tf_min(tf_max(guess, low + 1), high - 1);
        double bytes = bytes_with(revision, goal, guess);
        *(bytes <= allowance ? &low : &high) = guess;
        *(bytes <= allowance ? &at_low : &at_high) = bytes;
    }
    turns->thickest = low;
    return 0;
}

// Returns why they cannot run, or NULL.
static const char *plan_turns(tf_revision *revision, tf_run_goal goal, double allowance) {
    tf_context *ctx = revision->ctx;
    const char *obstacle = tf_plan_turns(revision, tf_plan_lifetimes(revision, goal).needed);
    if (obstacle)
        return obstacle;
    const tf_node *wanted = goal.wanted ? tf_find_node(revision->graph, goal.wanted) : NULL;
    double safe = least_on_ranks(ctx, fmin(limit_of(ctx), share_of_free * free_bytes(revision)));
    double least = choose_thickness(revision, goal, safe);
    least = least > 0 ? choose_thickness(revision, goal, allowance) : 0;
    if (wanted && tf_is_cut(revision, tf_state_of(revision, wanted)->outputs.at[0]))
        obstacle = "a comparison holds each result whole";
    else if (goal.saves_state)
        obstacle = "--keep-state needs the solver's whole state";
    else if (least > 0)
        obstacle = tf_format(ctx, "even the thinnest needs %.0f bytes (%s)", least,
                             tf_bytes_text(ctx, least));
    if (obstacle)
        tf_cancel_turns(revision);
    return obstacle;
}

const char *tf_plan_memory(tf_revision *revision, tf_run_goal goal, bool in_turn) {
    tf_context *ctx = revision->ctx;
    if (revision->turns)
        return NULL;
    double bytes = -least_on_ranks(ctx, -tf_peak_bytes(revision, goal)),
           allowance = tf_memory_allowance(revision);
    double for_whole = fmin(allowance, (limit_of(ctx) - doubt_bytes) / doubt);
    const char *obstacle =
        bytes > for_whole || in_turn ? plan_turns(revision, goal, allowance) : NULL;
    if (revision->turns)
        revision->turns->whole_bytes = bytes;
    if (!obstacle)
        return NULL;
    if (bytes <= for_whole)
        return tf_format(
            ctx, "the checkpoint is from slabs in turn, and this run cannot have them, because %s",
            obstacle);
    return tf_format(ctx,
                     "not enough memory: this graph needs %.0f bytes (%s)%s, and %s is "
                     "available%s. It cannot run as slabs in turn, because %s%s",
                     bytes, tf_bytes_text(ctx, bytes), ctx->communicator ? " on each rank" : "",
                     tf_bytes_text(ctx, fmax(for_whole, 0)),
                     for_whole < allowance ? " within the limit" : "", obstacle,
                     tf_smaller_scan(revision, goal, for_whole));
}

static void open_gpu(void *engine) {
    tf_open_device(engine);
}

static void check_gpu(tf_revision *revision, tf_run_goal goal) {
    tf_context *ctx = revision->ctx;
    double bytes = tf_peak_gpu_bytes(revision, goal);
    const char *need =
        tf_format(ctx, "needs %.0f bytes (%s) of device memory", bytes, tf_bytes_text(ctx, bytes));
    if (tf_try(ctx, open_gpu, revision->engine) != TF_OK)
        tf_fail(ctx, ctx->status, TF_NOWHERE, "%s. This graph %s", ctx->message, need);
    double available = (double)tf_free_gpu_bytes(revision->engine->hardware.gpu);
    if (bytes > available)
        tf_fail(ctx, TF_NO_RESOURCE, ((tf_place){revision->graph->xml->place.file, 0}),
                "not enough memory on %s: this graph %s, and %s is free",
                revision->engine->hardware.gpu->name, need, tf_bytes_text(ctx, available));
}

void tf_fit_memory(tf_revision *revision, tf_run_goal goal, bool in_turn) {
    const char *refusal = tf_plan_memory(revision, goal, in_turn);
    if (revision->options.for_gpu)
        check_gpu(revision, goal);
    if (refusal)
        tf_fail(revision->ctx, TF_NO_RESOURCE, ((tf_place){revision->graph->xml->place.file, 0}),
                "%s", refusal);
}
