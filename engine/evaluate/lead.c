// The first slab of a sweep stops by the solver's own rule, and the others make as many iterations,
// so that no seam shows. A relative distance means little in air, so that slab should hold about
// as much of the object as the others do.
#include <math.h>

#include "engine/evaluate/evaluator.h"

enum { SAMPLED_VIEWS = 4 };

static const tf_node_state *scan_of(tf_revision *revision, const tf_node *solver) {
    TF_EACH (node, revision->graph->order) {
        const tf_node_state *state = tf_state_of(revision, *node);
        if (state->file.reading.source && tf_is_cut(revision, state->outputs.at[0]) &&
            tf_output_slab(revision, state->outputs.at[0]).axis == 1 &&
            revision->turns->plan.projector->by_slices &&
            tf_depends_on(revision->ctx, revision->graph, solver, *node))
            return state;
    }
    return NULL;
}

// The mean square of a few views, in the slab's rows.
static double signal_in(tf_context *ctx, const tf_reading *reading, tf_slab slab) {
    tf_array views =
        tf_load_views(ctx, reading, SAMPLED_VIEWS, (tf_slab){1, slab.first, .count = slab.count});
    int64_t count = tf_elements(tf_held(&views).shape);
    double sum = 0;
    for (int64_t i = 0; i < count; i++)
        sum += pow(tf_get(views.data, views.dtype, i), 2);
    tf_free_array(ctx, &views);
    return sum / (double)count;
}

// Of those with at least the mean signal, the one with the least.
static int find_lead(tf_revision *revision, const tf_node_state *scan, tf_slabs slabs) {
    double *signals = TF_NEW(revision->ctx, double, slabs.count), mean = 0;
    for (int s = 0; s < slabs.count; s++) {
        signals[s] = signal_in(revision->ctx, &scan->file.reading, slabs.at[s]);
        mean += signals[s] * (double)slabs.at[s].count / (double)revision->turns->depth;
    }
    int lead = -1;
    for (int s = 0; s < slabs.count; s++)
        if (signals[s] >= 0.999 * mean && (lead < 0 || signals[s] < signals[lead]))
            lead = s;
    return (int)tf_max(lead, 0);
}

void tf_choose_lead(tf_revision *revision, const tf_node *solver, tf_slabs *slabs) {
    const tf_node_state *scan = scan_of(revision, solver);
    int lead = scan ? find_lead(revision, scan, *slabs) : (slabs->count - 1) / 2;
    tf_broadcast_bytes(revision->ctx, &lead, sizeof lead, 0);
    tf_slabs ordered = {0};
    for (int s = 0; s < slabs->count; s++)
        TF_PUSH(revision->ctx, ordered,
                slabs->at[lead + s < slabs->count ? lead + s : slabs->count - 1 - s]);
    *slabs = ordered;
}
