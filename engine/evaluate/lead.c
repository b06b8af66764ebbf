// The first slab of a sweep stops by the solver's own rule, and the others make as many iterations,
// so that no seam shows. A relative distance means little in air, so that slab should hold about
// as much of the object as the others do.
#include <math.h>

#include "engine/evaluate/evaluator.h"

enum {
    SAMPLED_VIEWS = 4,
    FINEST_BLOCK = 4, // of columns; the differences between smaller ones are mostly noise
};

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

// A slice's squared norm goes as that of its views with each frequency weighted by its size. So do
// the squared steps between the means of neighbouring blocks, summed over blocks of every width.
static double image_energy(double *line, int64_t count) {
    double sum = 0;
    for (int64_t width = 1; count > 1; width *= 2, count = (count + 1) / 2) {
        for (int64_t i = 0; i < count; i += 2) {
            double next = line[tf_min(i + 1, count - 1)];
            sum += width >= FINEST_BLOCK ? pow(next - line[i], 2) : 0;
            line[i / 2] = (line[i] + next) / 2;
        }
    }
    return sum + line[0] * line[0];
}

// Of a typical slice of the slab, from a few views.
static double signal_in(tf_context *ctx, const tf_reading *reading, tf_slab slab) {
    tf_array views =
        tf_load_views(ctx, reading, SAMPLED_VIEWS, (tf_slab){1, slab.first, .count = slab.count});
    int64_t count = tf_elements(tf_held(&views).shape), columns = views.shape.dim[2];
    double *line = TF_NEW(ctx, double, columns), sum = 0;
    for (int64_t first = 0; first < count; first += columns) {
        for (int64_t j = 0; j < columns; j++)
            line[j] = tf_get(views.data, views.dtype, first + j);
        sum += image_energy(line, columns);
    }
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
