// Cuts the volume into slabs, and goes from one to the next.
#include <math.h>

#include "engine/evaluate/evaluator.h"

enum {
    LANES = 16,    // slices in a vector
    SLAB_COST = 4, // starting a slab takes about as long as so many of its slices
};

tf_slab tf_overlapped(const tf_turns *turns, int64_t first, int64_t count) {
    return (tf_slab){0, first, count, (int)tf_min(turns->overlap, first),
                     (int)tf_min(turns->overlap, turns->depth - first - count)};
}

// The first slab from `from` on that holds at most so many slices; it has none at the end.
static tf_slab slab_from(const tf_turns *turns, const int32_t *is_done, int64_t from,
                         int64_t thickness) {
    while (is_done && from < turns->depth && is_done[from])
        from++;
    int64_t end = tf_max(from - turns->overlap, 0) + thickness, count = 0;
    end = end >= turns->depth ? turns->depth : tf_max(end - turns->overlap, from + 1);
    while (from + count < end && !(is_done && is_done[from + count]))
        count++;
    return tf_overlapped(turns, from, count);
}

// A round takes as long as its thickest slab, and slices that do not fill their vectors are slow.
static double cost_of(const tf_revision *revision, const int32_t *is_done, int64_t thickness) {
    double total = 0, round = 0;
    tf_slab slab = slab_from(revision->turns, is_done, 0, thickness);
    for (int index = 1; slab.count; index++) {
        int64_t held = tf_with_halos(slab).count;
        round =
            fmax(round, (double)tf_round_up(held, LANES) * (held % LANES ? 1.2 : 1) + SLAB_COST);
        if (index % tf_ranks_of(revision->ctx).size == 0)
            total += round, round = 0;
        slab = slab_from(revision->turns, is_done, slab.first + slab.count, thickness);
    }
    return total + round;
}

tf_slabs tf_cut_volume(const tf_revision *revision, const int32_t *is_done) {
    const tf_turns *turns = revision->turns;
    int64_t best = turns->thickest;
    double least = INFINITY;
    for (int64_t thickness = turns->thickest; 2 * thickness > turns->thickest; thickness--) {
        double cost = cost_of(revision, is_done, thickness);
        if (cost <= least && thickness > 2 * (int64_t)turns->overlap)
            least = cost, best = thickness;
    }
    tf_slabs slabs = {0};
    for (tf_slab slab = slab_from(turns, is_done, 0, best); slab.count;
         slab = slab_from(turns, is_done, slab.first + slab.count, best))
        TF_PUSH(revision->ctx, slabs, slab);
    return slabs;
}

int tf_rounds_of(const tf_revision *revision, tf_slabs slabs) {
    return (int)tf_ceil_div(slabs.count, tf_ranks_of(revision->ctx).size);
}

void tf_aim_at(tf_turns *turns, tf_slab slab) {
    const tf_operator *projector = turns->plan.projector;
    turns->plan.turn[0] = turns->plan.turn[1] = slab;
    turns->plan.turn[1].axis = 1;
    if (projector->by_rows)
        turns->plan.turn[1] = tf_rows_for_slab(projector, tf_with_halos(slab));
}

void tf_end_turn(tf_revision *revision) {
    tf_turns *turns = revision->turns;
    if (!turns || !turns->pool)
        return;
    TF_EACH (node, revision->graph->nodes) {
        tf_node_state *state = tf_state_of(revision, *node);
        tf_array *array = state->outputs.count ? &state->outputs.at[0]->array : NULL;
        if (!array || !array->slab.count)
            continue;
        tf_free_array(revision->ctx, array);
        *array = (tf_array){array->shape, TF_FILE_ORDER, array->dtype, .on_disk = array->on_disk};
        state->ready = array->on_disk != NULL;
    }
    tf_free_pool(revision->ctx, turns->pool);
    turns->pool = NULL;
}

void tf_take_turn(tf_revision *revision, tf_slabs slabs, int round) {
    tf_turns *turns = revision->turns;
    tf_ranks ranks = tf_ranks_of(revision->ctx);
    int index = round * ranks.size + ranks.rank;
    tf_end_turn(revision);
    tf_aim_at(turns, slabs.at[tf_min(index, slabs.count - 1)]);
    turns->plan.is_spare = index >= slabs.count;
    turns->next = round + 1 < tf_rounds_of(revision, slabs)
                      ? slabs.at[tf_min(index + ranks.size, slabs.count - 1)]
                      : (tf_slab){0};
    turns->is_band = slabs.count == 1;
    turns->pool = tf_new_pool(revision->ctx);
}

void tf_end_sweep(tf_revision *revision) {
    tf_end_turn(revision);
    TF_EACH (node, revision->graph->nodes) {
        tf_turn_record *record = &tf_record_of(revision, *node)->in_turn;
        if (record->ahead)
            tf_release(revision->ctx, record->ahead);
        record->ahead = NULL;
        record->findings = (tf_findings){0};
        record->slabs_read = 0;
    }
}
