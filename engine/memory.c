// Which results a run holds at each moment, and so how much memory it needs.
#include <math.h>

#include "engine/session.h"
#include "runtime/gpu/gpu.h"

// The program with its libraries, LLVM at work, and the blocks in which files are read and written.
static const double fixed_bytes = 85e6, mpi_bytes = 12e6;

// A projector takes only the shape of its data, unless an expression in its attributes reads that.
static bool reads(const tf_node *node, const tf_node *need) {
    if (!tf_is(node, "operator") || !node->definition->native ||
        tf_same(node->definition->type, "matrix"))
        return true;
    TF_EACH (setting, node->settings)
        TF_EACH (named, setting->nodes)
            if (*named == need && !tf_same(setting->attribute->name, "data") &&
                !tf_same(setting->attribute->name, "image"))
                return true;
    return false;
}

bool *tf_needed_nodes(tf_session *session) {
    const tf_nodes *order = &session->graph->order;
    bool *needed = TF_NEW(&session->ctx, bool, order->count);
    for (int position = order->count - 1; position >= 0; position--) {
        const tf_node *node = order->at[position];
        needed[node->index] |=
            session->wanted ? tf_same(node->id, session->wanted) : tf_is_saved(node);
        TF_EACH (need, node->needs)
            needed[(*need)->index] |= needed[node->index] && reads(node, *need);
    }
    return needed;
}

// Nodes such as functions are worked out wherever they are used, and read their inputs there.
int *tf_last_uses(tf_session *session, const bool *needed) {
    const tf_nodes *order = &session->graph->order;
    int *last = TF_NEW(&session->ctx, int, order->count);
    for (int position = order->count - 1; position >= 0; position--) {
        const tf_node *node = order->at[position];
        int used_at = tf_has_result(node) ? position : last[node->index];
        bool is_kept = session->keeps_data || (session->keeps_state && !session->checkpoint.path);
        last[node->index] = tf_is_saved(node) || is_kept ? order->count : last[node->index];
        TF_EACH (need, node->needs)
            if (needed[node->index] && reads(node, *need) && used_at > last[(*need)->index])
                last[(*need)->index] = used_at;
    }
    return last;
}

static double result_bytes(tf_session *session, const tf_entry_state *state, bool whole) {
    const tf_sparse *sparse = state->sparse;
    if (sparse && !tf_is_saved(state->node))
        return 12 * (double)sparse->start[sparse->rows] + 8 * (double)sparse->rows;
    double bytes = 0;
    TF_EACH (product, state->products) {
        tf_array array = (*product)->array;
        array.slab = whole ? (tf_slab){0} : tf_product_slab(session, *product);
        bytes += (double)tf_held_bytes(&array);
    }
    return bytes;
}

const tf_plan *tf_outline_plan(tf_session *session, tf_entry_state *state) {
    if (state->outline && !state->outline_plan) {
        // Compiling rewrites a program, and the outline's has been compiled whole already.
        const tf_lowered *lowered =
            session->options.slabs ? tf_lower_outline(session, state) : state->outline;
        state->outline_plan = tf_compile(lowered->program, session->options);
    }
    return state->outline_plan;
}

// What computing the node takes on top of the results that are already held.
static double working_bytes(tf_session *session, tf_entry_state *state) {
    const tf_plan *plan = tf_outline_plan(session, state);
    double result = result_bytes(session, state, false);
    if (!plan)
        return result;
    double bytes = (double)tf_machine_bytes(plan, session->hardware.threads, session->on_gpu);
    TF_EACH (storage, plan->storages)
        if ((*storage)->input && ((*storage)->layout != TF_FILE_ORDER || (*storage)->slab.count))
            bytes = fmax(bytes, (double)(*storage)->bytes);
    bool is_copied = session->on_gpu || state->outline->results.at[0].stacked ||
                     (session->keeps_state && !session->checkpoint.path);
    return bytes + (is_copied ? result : 0);
}

double tf_peak_bytes(tf_session *session) {
    const tf_nodes *order = &session->graph->order;
    const bool *needed = tf_needed_nodes(session);
    const int *last = tf_last_uses(session, needed);
    double peak = 0, held = 0, *freed_at = TF_NEW(&session->ctx, double, order->count + 1);
    for (int position = 0; position < order->count; position++) {
        const tf_node *node = order->at[position];
        tf_entry_state *state = tf_state_of(session, node);
        if (needed[node->index] && tf_has_result(node)) {
            peak = fmax(peak, held + working_bytes(session, state));
            held += result_bytes(session, state, false);
            freed_at[tf_max(last[node->index], position)] += result_bytes(session, state, false);
        }
        held -= freed_at[position];
    }
    return peak + fixed_bytes + (session->ctx.communicator ? mpi_bytes : 0);
}

// A norm is estimated on the device with an image and its data in each direction.
static double norm_bytes(const tf_plan *plan) {
    double most = 0;
    TF_EACH (each, plan->steps) {
        const tf_step *step = *each;
        if (!step->op || !step->op->splits || step->op->same_norm)
            continue;
        tf_shape data = tf_subset_type(step->op->data, step->partition, NULL).shape;
        most = fmax(most, 2 * (double)((tf_elements(step->op->image) + tf_elements(data)) *
                                       tf_element_size(step->op->dtype)));
    }
    return most;
}

double tf_peak_gpu_bytes(tf_session *session) {
    const bool *needed = tf_needed_nodes(session);
    double peak = 0;
    TF_EACH (node, session->graph->nodes) {
        tf_entry_state *state = tf_state_of(session, *node);
        const tf_plan *plan = needed[(*node)->index] ? tf_outline_plan(session, state) : NULL;
        if (plan)
            peak = fmax(peak, fmax((double)tf_gpu_bytes(plan),
                                   state->outline->guessed ? norm_bytes(plan) : 0));
    }
    return peak;
}

double tf_output_bytes(tf_session *session) {
    double bytes = 0;
    TF_EACH (node, session->graph->nodes)
        if (tf_is_saved(*node))
            bytes += result_bytes(session, tf_state_of(session, *node), true);
    return bytes;
}

void tf_open_device(tf_session *session) {
    if (!session->hardware.gpu)
        session->hardware.gpu = tf_open_gpu(&session->ctx);
}

static void open_gpu(void *session) {
    tf_open_device(session);
}

static void check_gpu(tf_session *session) {
    tf_context *ctx = &session->ctx;
    double bytes = tf_peak_gpu_bytes(session);
    const char *need =
        tf_format(ctx, "needs %.0f bytes (%s) of device memory", bytes, tf_bytes_text(ctx, bytes));
    if (tf_try(ctx, open_gpu, session) != TF_OK)
        tf_fail(ctx, ctx->status, TF_NOWHERE, "%s. This graph %s", ctx->message, need);
    double available = (double)tf_free_gpu_bytes(session->hardware.gpu);
    if (bytes > available)
        tf_fail(ctx, TF_NO_RESOURCE, ((tf_place){session->xml->place.file, 0}),
                "not enough memory on %s: this graph %s, and %s is free",
                session->hardware.gpu->name, need, tf_bytes_text(ctx, available));
}

void tf_check_memory(tf_session *session) {
    tf_context *ctx = &session->ctx;
    if (session->on_gpu)
        check_gpu(session);
    double bytes = tf_peak_bytes(session),
           available = (double)tf_available_memory() / tf_ranks_of(ctx).node_size;
    TF_EACH (node, session->graph->nodes)
        if (tf_state_of(session, *node)->ready)
            available += result_bytes(session, tf_state_of(session, *node), false);
    if (bytes > available)
        tf_fail(ctx, TF_NO_RESOURCE, ((tf_place){session->xml->place.file, 0}),
                "not enough memory: this graph needs %.0f bytes (%s)%s, and %s is available", bytes,
                tf_bytes_text(ctx, bytes), ctx->communicator ? " on each rank" : "",
                tf_bytes_text(ctx, available));
}
