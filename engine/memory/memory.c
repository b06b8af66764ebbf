#include "engine/memory/memory.h"

#include <math.h>

#include "runtime/gpu/gpu.h"

// The program with its libraries, LLVM at work, and the blocks in which files are read and written.
static const double fixed_bytes = 85e6, mpi_bytes = 12e6;

// An operator takes only the shapes of the nodes that its 'data' and 'image' name, unless it holds
// one of them.
static bool reads(const tf_node *node, const tf_node *need) {
    const tf_operator_type *type = tf_operator_type_of(node);
    if (!type)
        return true;
    TF_EACH (setting, node->settings) {
        const char *name = setting->attribute->name;
        TF_EACH (named, setting->nodes)
            if (*named == need &&
                (tf_same(name, type->holds) || !(tf_same(name, "data") || tf_same(name, "image"))))
                return true;
    }
    return false;
}

static bool *needed_nodes(const tf_revision *revision, tf_run_goal goal) {
    const tf_nodes *order = &revision->graph->order;
    bool *needed = TF_NEW(revision->ctx, bool, order->count);
    for (int position = order->count - 1; position >= 0; position--) {
        const tf_node *node = order->at[position];
        needed[node->index] |= goal.wanted ? tf_same(node->id, goal.wanted) : tf_is_saved(node);
        TF_EACH (need, node->needs)
            needed[(*need)->index] |= needed[node->index] && reads(node, *need);
    }
    return needed;
}

// Nodes such as functions are worked out wherever they are used, and read their inputs there.
tf_lifetimes tf_plan_lifetimes(const tf_revision *revision, tf_run_goal goal) {
    const bool *needed = needed_nodes(revision, goal);
    const tf_nodes *order = &revision->graph->order;
    int *last = TF_NEW(revision->ctx, int, order->count);
    for (int position = order->count - 1; position >= 0; position--) {
        const tf_node *node = order->at[position];
        int used_at = tf_has_result(node) ? position : last[node->index];
        bool is_kept = goal.keeps_data || goal.keeps_state;
        last[node->index] = tf_is_saved(node) || is_kept ? order->count : last[node->index];
        TF_EACH (need, node->needs)
            if (needed[node->index] && reads(node, *need) && used_at > last[(*need)->index])
                last[(*need)->index] = used_at;
    }
    return (tf_lifetimes){needed, last};
}

static double result_bytes(const tf_revision *revision, const tf_node_state *state, bool whole) {
    const tf_sparse *sparse = state->file.sparse;
    if (sparse && !tf_is_saved(state->node))
        return 12 * (double)sparse->start[sparse->rows] + 8 * (double)sparse->rows;
    double bytes = 0;
    TF_EACH (output, state->outputs) {
        tf_array array = (*output)->array;
        array.slab = whole ? (tf_slab){0} : tf_output_slab(revision, *output);
        bytes += (double)tf_held_bytes(&array);
    }
    return bytes;
}

// What computing the node takes on top of the results that are already held.
static double working_bytes(tf_revision *revision, const tf_node_state *state, tf_run_goal goal) {
    const tf_plan *plan = tf_draft_plan(revision, state->node);
    double result = result_bytes(revision, state, false);
    if (!plan)
        return result;
    double bytes = (double)tf_machine_bytes(plan, revision->engine->hardware.threads,
                                            revision->options.for_gpu);
    TF_EACH (storage, plan->storages)
        if ((*storage)->input && ((*storage)->layout != TF_FILE_ORDER || (*storage)->slab.count))
            bytes = fmax(bytes, (double)(*storage)->bytes);
    bool is_copied =
        revision->options.for_gpu || state->draft->results.at[0].stacked || goal.keeps_state;
    return bytes + (is_copied ? result : 0);
}

double tf_peak_bytes(tf_revision *revision, tf_run_goal goal) {
    const tf_nodes *order = &revision->graph->order;
    tf_lifetimes lives = tf_plan_lifetimes(revision, goal);
    double peak = 0, held = 0, *freed_at = TF_NEW(revision->ctx, double, order->count + 1);
    for (int position = 0; position < order->count; position++) {
        const tf_node *node = order->at[position];
        tf_node_state *state = tf_state_of(revision, node);
        if (lives.needed[node->index] && tf_has_result(node)) {
            peak = fmax(peak, held + working_bytes(revision, state, goal));
            held += result_bytes(revision, state, false);
            freed_at[tf_max(lives.last_use[node->index], position)] +=
                result_bytes(revision, state, false);
        }
        held -= freed_at[position];
    }
    return peak + fixed_bytes + (revision->ctx->communicator ? mpi_bytes : 0);
}

// A norm is estimated on the device with an image and its data in each direction.
static double norm_bytes(const tf_plan *plan) {
    double most = 0;
    TF_EACH (each, plan->steps) {
        const tf_step *step = *each;
        if (!step->op || !step->op->splits || step->op->forms->same_norm)
            continue;
        tf_shape data = tf_subset_type(step->op->data, step->partition, NULL).shape;
        most = fmax(most, 2 * (double)((tf_elements(step->op->image) + tf_elements(data)) *
                                       tf_element_size(step->op->dtype)));
    }
    return most;
}

double tf_peak_gpu_bytes(tf_revision *revision, tf_run_goal goal) {
    const bool *needed = needed_nodes(revision, goal);
    double peak = 0;
    TF_EACH (node, revision->graph->nodes) {
        tf_node_state *state = tf_state_of(revision, *node);
        const tf_plan *plan = needed[(*node)->index] ? tf_draft_plan(revision, *node) : NULL;
        if (plan)
            peak = fmax(peak, fmax((double)tf_gpu_bytes(plan),
                                   state->draft->guessed ? norm_bytes(plan) : 0));
    }
    return peak;
}

double tf_output_bytes(const tf_revision *revision) {
    double bytes = 0;
    TF_EACH (node, revision->graph->nodes)
        if (tf_is_saved(*node))
            bytes += result_bytes(revision, tf_state_of(revision, *node), true);
    return bytes;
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

void tf_check_memory(tf_revision *revision, tf_run_goal goal) {
    tf_context *ctx = revision->ctx;
    if (revision->options.for_gpu)
        check_gpu(revision, goal);
    double bytes = tf_peak_bytes(revision, goal),
           available = (double)tf_available_memory() / tf_ranks_of(ctx).node_size;
    TF_EACH (node, revision->graph->nodes)
        if (tf_state_of(revision, *node)->ready)
            available += result_bytes(revision, tf_state_of(revision, *node), false);
    if (bytes > available)
        tf_fail(ctx, TF_NO_RESOURCE, ((tf_place){revision->graph->xml->place.file, 0}),
                "not enough memory: this graph needs %.0f bytes (%s)%s, and %s is available", bytes,
                tf_bytes_text(ctx, bytes), ctx->communicator ? " on each rank" : "",
                tf_bytes_text(ctx, available));
}
