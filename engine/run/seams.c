#include "engine/run/seams.h"

#include <math.h>

// Of one slice that the slab holds, less `other` if that is not NULL.
static double squared_norm(const tf_array *array, int64_t slice, const void *other) {
    tf_grid grid;
    const void *data = tf_locate(array, (tf_slab){0, slice, .count = 1}, &grid);
    double sum = 0;
#pragma omp parallel for reduction(+ : sum)
    for (int64_t y = 0; y < grid.dim[1]; y++) {
        for (int64_t x = 0; x < grid.dim[2]; x++) {
            double gap = tf_get(data, array->dtype, y * grid.stride[1] + x * grid.stride[2]) -
                         (other ? tf_get(other, array->dtype, y * grid.dim[2] + x) : 0);
            sum += gap * gap;
        }
    }
    return sum;
}

// The nearest slice of the overlap, against what the neighbour that owns it made.
static double misfit_at(tf_revision *revision, const tf_node_output *output, const tf_array *array,
                        int64_t slice) {
    if (slice < 0 || slice >= revision->turns->depth || !revision->turns->position.is_done[slice])
        return 0;
    tf_array theirs = {array->shape, TF_FILE_ORDER,          array->dtype,
                       NULL,         {0, slice, .count = 1}, output->place};
    theirs.data = tf_buffer(revision->ctx, tf_held_bytes(&theirs));
    tf_read_from_disk(revision->ctx, &theirs, theirs.slab, theirs.data);
    double misfit = squared_norm(array, slice, theirs.data);
    tf_free_array(revision->ctx, &theirs);
    return misfit;
}

void tf_measure_seams(tf_revision *revision, const tf_node_output *output, const tf_array *array) {
    tf_slab slab = array->slab;
    tf_sweep_position *at = &revision->turns->position;
    int ranks = tf_ranks_of(revision->ctx).size;
    double mine[2] = {0}, *all = TF_NEW(revision->ctx, double, 2 * (int64_t)ranks);
    if (!revision->turns->plan.is_spare) {
        mine[0] = squared_norm(array, slab.first + slab.count / 2, NULL) * (double)slab.count;
        mine[1] = fmax(misfit_at(revision, output, array, slab.first - 1),
                       misfit_at(revision, output, array, slab.first + slab.count));
    }
    tf_all_gather(revision->ctx, mine, all, sizeof mine);
    for (int64_t rank = 0; rank < ranks; rank++) {
        at->size += all[2 * rank];
        at->seam = fmax(at->seam, all[2 * rank + 1]);
    }
}

double tf_worst_seam(const tf_turns *turns) {
    double done = 0;
    for (int64_t z = 0; z < turns->depth; z++)
        done += turns->position.is_done[z];
    return turns->position.size > 0 ? sqrt(turns->position.seam * done / turns->position.size) : 0;
}
