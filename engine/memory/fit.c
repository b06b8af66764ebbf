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

// With no device open, it has no limit.
static double device_allowance(const tf_revision *revision) {
    tf_gpu *gpu = revision->engine->hardware.gpu;
    return !revision->options.for_gpu
               ? INFINITY
               : least_on_ranks(revision->ctx,
                                gpu ? (double)tf_free_gpu_bytes(gpu) / gpu->sharers : INFINITY);
}

// The host's memory, or the device's.
typedef struct {
    double (*peak)(tf_revision *revision, tf_run_goal goal);
    double safe, most; // that slabs take if they can, and that they may take
} memory;

static double bytes_with(tf_revision *revision, tf_run_goal goal, const memory *m,
                         int64_t thickness) {
    tf_pool *scratch = tf_new_pool(revision->ctx);
    TF_USE_POOL(revision->ctx, scratch);
    revision->turns->thickest = thickness;
    double bytes = m->peak(revision, goal);
    tf_free_pool(revision->ctx, scratch);
    return bytes;
}

// Returns what the thinnest slab needs, if that is too much, and otherwise 0. The need grows nearly
// in proportion, so few trials find the thickest.
static double choose_thickness(tf_revision *revision, tf_run_goal goal, const memory *m,
                               double allowance) {
    tf_turns *turns = revision->turns;
    int64_t low = tf_min(2 * (int64_t)turns->overlap + 1, turns->depth), high = turns->depth;
    double at_low = bytes_with(revision, goal, m, low),
           at_high = bytes_with(revision, goal, m, high);
    if (at_low > allowance)
        return at_low;
    for (low = at_high <= allowance ? high : low; high - low > 1;) {
        int64_t guess =
            low + (int64_t)((double)(high - low) *
                            fmin(fmax((allowance - at_low) / (at_high - at_low), 0.05), 0.95));
        guess = tf_min(tf_max(guess, low + 1), high - 1);
        double bytes = bytes_with(revision, goal, m, guess);
        *(bytes <= allowance ? &low : &high) = guess;
        *(bytes <= allowance ? &at_low : &at_high) = bytes;
    }
    turns->thickest = low;
    return 0;
}

static const char *amount(tf_context *ctx, double bytes, bool on_device) {
    return tf_format(ctx, "%.0f bytes (%s)%s", bytes, tf_bytes_text(ctx, bytes),
                     on_device ? " of device memory" : "");
}

// Returns why none is thin enough, or NULL.
static const char *fit_slabs(tf_revision *revision, tf_run_goal goal, tf_room room) {
    tf_context *ctx = revision->ctx;
    const memory memories[] = {
        {tf_peak_bytes,
         least_on_ranks(ctx, fmin(limit_of(ctx), share_of_free * free_bytes(revision))), room.host},
        {tf_peak_gpu_bytes, share_of_free * room.device, room.device}};
    int64_t thickest = revision->turns->depth;
    for (const memory *m = memories; m < memories + (isfinite(room.device) ? 2 : 1); m++) {
        double least = choose_thickness(revision, goal, m, m->safe);
        least = least > 0 ? choose_thickness(revision, goal, m, m->most) : 0;
        if (least > 0)
            return tf_format(ctx, "even the thinnest needs %s", amount(ctx, least, m > memories));
        thickest = tf_min(thickest, revision->turns->thickest);
    }
    revision->turns->thickest = thickest;
    return NULL;
}

// Returns why they cannot run, or NULL.
static const char *plan_turns(tf_revision *revision, tf_run_goal goal, tf_room room) {
    const char *obstacle = tf_plan_turns(revision, tf_plan_lifetimes(revision, goal).needed);
    if (obstacle)
        return obstacle;
    const tf_node *wanted = goal.wanted ? tf_find_node(revision->graph, goal.wanted) : NULL;
    obstacle = fit_slabs(revision, goal, room);
    if (wanted && tf_is_cut(revision, tf_state_of(revision, wanted)->outputs.at[0]))
        obstacle = "a comparison holds each result whole";
    else if (goal.saves_state)
        obstacle = "--keep-state needs the solver's whole state";
    if (obstacle)
        tf_cancel_turns(revision);
    return obstacle;
}

const char *tf_plan_memory(tf_revision *revision, tf_run_goal goal, bool in_turn) {
    tf_context *ctx = revision->ctx;
    if (revision->turns)
        return NULL;
    tf_room room = {tf_memory_allowance(revision), device_allowance(revision)};
    tf_room for_whole = {fmin(room.host, (limit_of(ctx) - doubt_bytes) / doubt), room.device};
    tf_room need = {-least_on_ranks(ctx, -tf_peak_bytes(revision, goal)),
                    isfinite(room.device) ? -least_on_ranks(ctx, -tf_peak_gpu_bytes(revision, goal))
                                          : 0};
    bool on_device = need.device > room.device, fits = !on_device && need.host <= for_whole.host;
    const char *obstacle = !fits || in_turn ? plan_turns(revision, goal, room) : NULL;
    const char *needed = amount(ctx, on_device ? need.device : need.host, on_device);
    if (revision->turns)
        revision->turns->whole_need = tf_intern_text(ctx, needed);
    if (!obstacle)
        return NULL;
    if (fits)
        return tf_format(
            ctx, "the checkpoint is from slabs in turn, and this run cannot have them, because %s",
            obstacle);
    const tf_gpu *gpu = revision->engine->hardware.gpu;
    return tf_format(
        ctx,
        "not enough memory%s%s: this graph needs %s%s, and %s is available%s. It cannot "
        "run as slabs in turn, because %s%s",
        on_device ? " on " : "",
        !on_device ? ""
        : gpu      ? gpu->name
                   : "another rank's device",
        needed, ctx->communicator ? " on each rank" : "",
        tf_bytes_text(ctx, on_device ? room.device : fmax(for_whole.host, 0)),
        !on_device && for_whole.host < room.host ? " within the limit" : "", obstacle,
        tf_smaller_scan(revision, goal, for_whole));
}

static void open_gpu(void *engine) {
    tf_open_device(engine);
}

const char *tf_try_device(tf_revision *revision) {
    tf_context *ctx = revision->ctx;
    return revision->options.for_gpu && tf_try(ctx, open_gpu, revision->engine) != TF_OK
               ? tf_format(ctx, "%s", ctx->message)
               : NULL;
}

void tf_fit_memory(tf_revision *revision, tf_run_goal goal, bool in_turn) {
    tf_context *ctx = revision->ctx;
    const char *lack = tf_try_device(revision), *refusal = tf_plan_memory(revision, goal, in_turn);
    if (lack)
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE, "%s. This graph needs %s", lack,
                amount(ctx, tf_peak_gpu_bytes(revision, goal), true));
    if (refusal)
        tf_fail(ctx, TF_NO_RESOURCE, ((tf_place){revision->graph->xml->place.file, 0}), "%s",
                refusal);
}
