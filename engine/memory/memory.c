#include "engine/memory/memory.h"

#include <math.h>

#include "runtime/gpu/gpu.h"

// The program with its libraries, LLVM at work, and the blocks in which files are read and written.
static const double fixed_bytes = 85e6, mpi_bytes = 12e6;
// For slabs in turn: the code that is kept for the next, and pages that buffers only begin.
static const double slabs_bytes = 25e6;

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

static bool is_cut(const tf_revision *revision, const tf_node *node) {
    return tf_has_result(node) && tf_is_cut(revision, tf_state_of(revision, node)->outputs.at[0]);
}

static bool is_made_as_needed(const tf_revision *revision, const tf_node *node) {
    return is_cut(revision, node) && !tf_is_saved(node);
}

// Nodes such as functions are worked out wherever they are used, and read their inputs there.
tf_lifetimes tf_plan_lifetimes(const tf_revision *revision, tf_run_goal goal) {
    const bool *needed = needed_nodes(revision, goal);
    const tf_nodes *order = &revision->graph->order;
    int *last = TF_NEW(revision->ctx, int, order->count);
    for (int position = order->count - 1; position >= 0; position--) {
        const tf_node *node = order->at[position];
        int used_at = tf_has_result(node) && !is_made_as_needed(revision, node)
                          ? position
                          : (int)tf_max(last[node->index], revision->turns ? position : 0);
        bool is_kept = (goal.keeps_data || goal.keeps_state) && !revision->turns;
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
static double working_bytes(const tf_revision *revision, const tf_node_state *state,
                            const tf_plan *plan, bool keeps_state) {
    double result = result_bytes(revision, state, false);
    if (!plan)
        return result;
    double bytes = (double)tf_machine_bytes(plan, revision->engine->hardware.threads,
                                            revision->options.for_gpu);
    TF_EACH (storage, plan->storages)
        if ((*storage)->input && ((*storage)->layout != TF_FILE_ORDER || (*storage)->slab.count))
            bytes = fmax(bytes, (double)(*storage)->bytes);
    bool is_copied =
        revision->options.for_gpu || state->draft->results.at[0].stacked || keeps_state;
    return bytes + (is_copied ? result : 0);
}

// What one slab holds while a node is computed.
typedef struct {
    tf_revision *revision;
    tf_map seen;
    double held, working;
} slab_need;

static void add_slab_need(slab_need *need, const tf_node_state *state, const tf_plan *plan) {
    tf_revision *revision = need->revision;
    const tf_node_output *output = state->outputs.at[0];
    if (!plan && is_cut(revision, state->node)) {
        // The next slab is read meanwhile.
        need->held += result_bytes(revision, state, false) +
                      (double)tf_loading_bytes(
                          revision->ctx, &state->file.reading,
                          tf_held_shape(output->array.shape, tf_output_slab(revision, output)));
    }
    need->working = fmax(need->working, working_bytes(revision, state, plan, false));
    for (int s = 0; plan && s < plan->storages.count; s++) {
        const tf_input *input = plan->storages.at[s]->input;
        const tf_node_state *source = input ? input->owner : NULL;
        if (!source || !is_cut(revision, source->node) || tf_map_get(&need->seen, source))
            continue;
        tf_map_put(revision->ctx, &need->seen, source, source);
        need->held += result_bytes(revision, source, false);
        if (is_made_as_needed(revision, source->node))
            add_slab_need(need, source, tf_fresh_plan(revision, source->node));
    }
}

// A cone needs the most rows for the slabs at its ends, of which this gives one. It may be NULL.
static const tf_plan *plan_at_end(tf_revision *revision, const tf_node *node, int end) {
    tf_turns *turns = revision->turns;
    tf_aim_at(turns,
              (tf_slab){0, end * (turns->depth - turns->thickest), .count = turns->thickest});
    const tf_plan *plan = tf_fresh_plan(revision, node);
    if (!plan || !plan->band.count)
        return plan;
    tf_aim_at(turns, tf_overlapped(turns, plan->band.first, plan->band.count));
    return tf_fresh_plan(revision, node);
}

static int ends_of(const tf_revision *revision) {
    return 1 + (revision->turns && revision->turns->plan.projector->by_rows);
}

static double slab_bytes(tf_revision *revision, const tf_node_state *state) {
    double most = 0;
    for (int end = 0; end < ends_of(revision); end++) {
        slab_need need = {.revision = revision};
        add_slab_need(&need, state, plan_at_end(revision, state->node, end));
        most = fmax(most, need.held + need.working);
    }
    return most;
}

// A picture of the middle slices is drawn in float64, and sorted for its window.
static double picture_bytes(const tf_turns *turns) {
    const int64_t *dim = turns->plan.projector->image.dim;
    double side = fmin((double)tf_max(dim[0], tf_max(dim[1], dim[2])), 2048);
    return 12 * (double)(dim[1] * dim[2] + dim[0] * (dim[1] + dim[2])) +
           26 * side * fmin((double)(dim[1] + 2 * dim[2]), 3 * side);
}

static bool is_left_out(tf_run_goal goal, const tf_node_state *state) {
    for (int n = 0; goal.left_out && n < goal.left_out->count; n++)
        if (goal.left_out->at[n] == state->fingerprint)
            return true;
    return false;
}

tf_fingerprints tf_needed_results(const tf_revision *revision, tf_run_goal goal) {
    const bool *needed = needed_nodes(revision, goal);
    tf_fingerprints results = {0};
    TF_EACH (node, revision->graph->nodes)
        if (needed[(*node)->index] && tf_has_result(*node) && !tf_same((*node)->id, goal.wanted))
            TF_PUSH(revision->ctx, results, tf_state_of(revision, *node)->fingerprint);
    return results;
}

double tf_peak_bytes(tf_revision *revision, tf_run_goal goal) {
    const tf_nodes *order = &revision->graph->order;
    tf_lifetimes lives = tf_plan_lifetimes(revision, goal);
    double peak = 0, held = 0, *freed_at = TF_NEW(revision->ctx, double, order->count + 1);
    for (int position = 0; position < order->count; position++) {
        const tf_node *node = order->at[position];
        tf_node_state *state = tf_state_of(revision, node);
        if (lives.needed[node->index] && tf_has_result(node) &&
            !is_made_as_needed(revision, node) && !is_left_out(goal, state)) {
            peak = fmax(peak, held + (revision->turns ? slab_bytes(revision, state)
                                                      : working_bytes(revision, state,
                                                                      tf_draft_plan(revision, node),
                                                                      goal.keeps_state)));
            double kept = is_cut(revision, node) ? 0 : result_bytes(revision, state, false);
            held += kept;
            freed_at[tf_max(lives.last_use[node->index], position)] += kept;
        }
        held -= freed_at[position];
    }
    if (revision->turns)
        peak = fmax(peak, held + picture_bytes(revision->turns)) + slabs_bytes;
    return goal.left_out ? peak
                         : peak + fixed_bytes + (revision->ctx->communicator ? mpi_bytes : 0);
}

// A norm is estimated on the device with an image and its data in each direction, and the adjoint
// may weigh a copy of the data.
static double norm_bytes(const tf_plan *plan) {
    double most = 0;
    TF_EACH (each, plan->steps) {
        const tf_step *step = *each;
        if (!step->op || !step->op->splits || step->op->forms->same_norm)
            continue;
        tf_shape data = tf_subset_type(step->op->data, step->partition, NULL).shape;
        const tf_forms *forms = step->op->forms;
        int copies = 2 + (forms->gather && forms->gather(step->op, true).weights);
        most = fmax(most, (double)((2 * tf_elements(step->op->image) + copies * tf_elements(data)) *
                                   tf_element_size(step->op->dtype)));
    }
    return most;
}

static double left_out_inputs(tf_run_goal goal, const tf_plan *plan) {
    double bytes = 0;
    TF_EACH (each, plan->storages) {
        const tf_storage *storage = *each;
        if (storage->input && storage->slot >= 0 && storage->shape.rank && storage->input->owner &&
            is_left_out(goal, storage->input->owner))
            bytes += (double)storage->bytes;
    }
    return bytes;
}

double tf_peak_gpu_bytes(tf_revision *revision, tf_run_goal goal) {
    const bool *needed = needed_nodes(revision, goal);
    double peak = 0;
    TF_EACH (node, revision->graph->nodes) {
        tf_node_state *state = tf_state_of(revision, *node);
        if (!needed[(*node)->index] || is_left_out(goal, state))
            continue;
        for (int end = 0; end < ends_of(revision); end++) {
            const tf_plan *plan = revision->turns ? plan_at_end(revision, *node, end)
                                                  : tf_draft_plan(revision, *node);
            if (plan)
                peak = fmax(peak, fmax((double)tf_gpu_bytes(plan) - left_out_inputs(goal, plan),
                                       state->draft->guessed ? norm_bytes(plan) : 0));
        }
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

double tf_ready_bytes(const tf_revision *revision) {
    double bytes = 0;
    TF_EACH (node, revision->graph->nodes)
        if (tf_state_of(revision, *node)->ready)
            bytes += result_bytes(revision, tf_state_of(revision, *node), false);
    return bytes;
}
