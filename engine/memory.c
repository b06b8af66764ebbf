// Which results a run holds at each moment, and so how much memory it needs.
#include <math.h>

#include "engine/session.h"
#include "runtime/machine.h"

// The program with its libraries, LLVM at work, and the blocks in which files are read and written.
static const double fixed_bytes = 85e6;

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
        needed[node->index] |= tf_is_saved(node);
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
        last[node->index] = tf_is_saved(node) ? order->count : last[node->index];
        TF_EACH (need, node->needs)
            if (needed[node->index] && reads(node, *need) && used_at > last[(*need)->index])
                last[(*need)->index] = used_at;
    }
    return last;
}

static double result_bytes(const tf_entry_state *state) {
    const tf_sparse *sparse = state->sparse;
    if (sparse && !tf_is_saved(state->node))
        return 12 * (double)sparse->start[sparse->rows] + 8 * (double)sparse->rows;
    double bytes = 0;
    TF_EACH (product, state->products)
        bytes += (double)(tf_elements((*product)->array.shape) *
                          tf_element_size((*product)->array.wide));
    return bytes;
}

// What computing the node takes on top of the results that are already held.
static double working_bytes(tf_session *session, tf_entry_state *state) {
    if (!state->outline)
        return result_bytes(state);
    if (!state->outline_plan)
        state->outline_plan = tf_compile(state->outline->program, session->options);
    double bytes = (double)tf_machine_bytes(state->outline_plan, session->threads);
    TF_EACH (storage, state->outline_plan->storages)
        if ((*storage)->input && (*storage)->layout != TF_FILE_ORDER)
            bytes = fmax(bytes, (double)(*storage)->bytes);
    return bytes + (state->outline->results.at[0].stacked ? result_bytes(state) : 0);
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
            held += result_bytes(state);
            freed_at[tf_max(last[node->index], position)] += result_bytes(state);
        }
        held -= freed_at[position];
    }
    return peak + fixed_bytes;
}
