#include "runtime/detour.h"

#include "base/team.h"

static int64_t bytes_of(const tf_plan *plan, tf_shape shape) {
    return tf_elements(shape) * tf_element_size(plan->program->dtype);
}

static tf_shape operand_shape(const tf_step *step, int which) {
    return which == TF_OPERATOR_OUTPUT
               ? step->shape
               : step->application->args[which == TF_OPERATOR_ASIDE]->type.shape;
}

static int64_t staging_bytes(const tf_plan *plan, bool is_host, int which) {
    int64_t most = 0;
    TF_EACH (each, plan->steps) {
        const tf_step *step = *each;
        bool is_staged = step->is_shared ? which == TF_OPERATOR_OUTPUT
                                         : step->op && step->op->call_back &&
                                               (which != TF_OPERATOR_ASIDE || step->aside.storage);
        if (!is_host && is_staged)
            most = tf_max(most, bytes_of(plan, operand_shape(step, which)));
    }
    TF_EACH (storage, plan->storages) {
        tf_cut cut = (*storage)->cut;
        if (cut.count && which != TF_OPERATOR_ASIDE)
            most =
                tf_max(most, 2 * tf_halo_bytes(plan, *storage, (int)tf_max(cut.below, cut.above)));
    }
    return most;
}

int64_t tf_detour_bytes(const tf_plan *plan, bool is_host) {
    int64_t bytes = 0;
    for (int which = 0; which < TF_OPERATOR_ARRAYS; which++)
        bytes += staging_bytes(plan, is_host, which);
    return bytes;
}

// `depth` slices, from one that counts from the start of the lower halo.
static tf_transfer slices(const tf_detours *d, const tf_storage *storage, void *array,
                          int64_t first, int depth, void *host) {
    tf_shape held = tf_held_shape(storage->shape, storage->cut);
    int64_t size = tf_element_size(d->plan->program->dtype);
    int64_t stride = size * tf_grid_of(held, storage->layout, true).stride[storage->cut.axis];
    int64_t pitch = stride * held.dim[storage->cut.axis];
    return (tf_transfer){(char *)array + first * stride, host, depth * stride,
                         tf_elements(held) * size / pitch, pitch};
}

static void refresh(void *user, const tf_storage *storage, void *array, int depth) {
    tf_detours *d = user;
    tf_cut cut = storage->cut;
    int rank = tf_ranks_of(d->ctx).rank;
    int neighbours[] = {cut.below ? rank - 1 : TF_NOBODY, cut.above ? rank + 1 : TF_NOBODY};
    int64_t edges[] = {cut.below, cut.below + cut.count - depth};
    int64_t halos[] = {cut.below - depth, cut.below + cut.count};
    int64_t bytes = tf_halo_bytes(d->plan, storage, depth);
    char *out = d->staging[TF_OPERATOR_OUTPUT], *in = d->staging[TF_OPERATOR_INPUT];
    // Each stage is done for both sides before the next, or ranks would wait while one copies.
    for (int side = 0; side < 2; side++)
        if (neighbours[side] != TF_NOBODY)
            d->backend->download(d->backend,
                                 slices(d, storage, array, edges[side], depth, out + side * bytes));
    tf_agree(d->ctx);
    d->ctx->team->messenger->swap(out, in, bytes, neighbours);
    for (int side = 0; side < 2; side++)
        if (neighbours[side] != TF_NOBODY)
            d->backend->upload(d->backend,
                               slices(d, storage, array, halos[side], depth, in + side * bytes));
}

static void *on_host(const tf_detours *d, int which, void *array, int64_t bytes_to_fetch) {
    if (d->backend->is_host || !array) {
        d->backend->flush(d->backend);
        return array;
    }
    if (bytes_to_fetch)
        d->backend->download(d->backend, tf_run_of_bytes(array, d->staging[which], bytes_to_fetch));
    return d->staging[which];
}

static void put_back(const tf_detours *d, void *array, const void *host, int64_t bytes) {
    if (!d->backend->is_host)
        d->backend->upload(d->backend, tf_run_of_bytes(array, host, bytes));
}

// Each rank takes some of the views. Then they pool their projections, or add up their images.
static void share_views(const tf_detours *d, const tf_launch *whole) {
    const tf_step *step = whole->step;
    tf_ranks ranks = tf_ranks_of(d->ctx);
    bool adjoint = tf_is_adjoint(step);
    int64_t view_bytes = bytes_of(d->plan, tf_without_first_axis(step->op->data));
    int64_t first = tf_share_start(whole->count, ranks.rank, ranks.size);
    void *arrays[] = {whole->arrays[0], whole->arrays[1], NULL},
         *output = arrays[TF_OPERATOR_OUTPUT];
    void **data = &arrays[adjoint ? TF_OPERATOR_INPUT : TF_OPERATOR_OUTPUT];
    *data = (char *)*data + first * view_bytes;
    tf_launch share = {step,
                       arrays,
                       NULL,
                       whole->first + first,
                       tf_share_start(whole->count, ranks.rank + 1, ranks.size) - first,
                       NULL};
    int64_t bytes = adjoint ? bytes_of(d->plan, step->shape) : whole->count * view_bytes;
    if (share.count)
        d->backend->launch(d->backend, &share);
    char *host = on_host(d, TF_OPERATOR_OUTPUT, output, share.count ? bytes : 0);
    if (adjoint && !share.count)
        memset(host, 0, (size_t)bytes);
    tf_agree(d->ctx);
    if (adjoint)
        d->ctx->team->messenger->add_up(host, tf_elements(step->shape), step->op->dtype);
    for (int rank = 0; rank < ranks.size && !adjoint; rank++) {
        int64_t start = tf_share_start(whole->count, rank, ranks.size);
        d->ctx->team->messenger->broadcast(
            host + start * view_bytes,
            (tf_share_start(whole->count, rank + 1, ranks.size) - start) * view_bytes, rank);
    }
    put_back(d, output, host, bytes);
}

static void call_back(const tf_detours *d, const tf_launch *launch) {
    const tf_step *step = launch->step;
    tf_array arrays[TF_OPERATOR_ARRAYS] = {0};
    for (int which = 0; which < TF_OPERATOR_ARRAYS; which++) {
        if (!launch->arrays[which])
            continue;
        tf_shape shape = operand_shape(step, which);
        if (step->partition &&
            which == (tf_is_adjoint(step) ? TF_OPERATOR_INPUT : TF_OPERATOR_OUTPUT))
            shape.dim[0] = launch->count;
        arrays[which] =
            (tf_array){shape, TF_FILE_ORDER, step->op->dtype,
                       .data = on_host(d, which, launch->arrays[which],
                                       which == TF_OPERATOR_OUTPUT ? 0 : bytes_of(d->plan, shape))};
    }
    tf_call call = {.adjoint = tf_is_adjoint(step),
                    .rows = step->partition ? step->partition->row + launch->first : NULL,
                    .count = launch->count};
    step->op->call_back(d->ctx, step->op, &call, arrays);
    put_back(d, launch->arrays[TF_OPERATOR_OUTPUT], arrays[TF_OPERATOR_OUTPUT].data,
             bytes_of(d->plan, arrays[TF_OPERATOR_OUTPUT].shape));
}

// Where all ranks did the same work they still take the leader's result, since processors that
// round differently must not take different branches.
static void join_ranks(const tf_detours *d, const tf_launch *launch) {
    const tf_values *reductions = &launch->step->kernel->reductions;
    tf_gather_all(d->ctx, launch->results, d->parts, reductions->count * (int)sizeof(double));
    for (int i = 0; i < reductions->count; i++)
        launch->results[i] = tf_join_parts(reductions->at[i]->op, d->parts + i,
                                           launch->step->cut.count ? tf_ranks_of(d->ctx).size : 1,
                                           reductions->count);
}

void tf_launch_with_detours(tf_detours *d, const tf_launch *launch) {
    const tf_step *step = launch->step;
    tf_track_halos(&d->halos, step, launch->arrays);
    if (step->is_shared)
        share_views(d, launch);
    else if (step->op && step->op->call_back)
        call_back(d, launch);
    else
        d->backend->launch(d->backend, launch);
    if (d->ctx->team && step->kernel && step->kernel->reductions.count)
        join_ranks(d, launch);
}

tf_detours *tf_new_detours(tf_context *ctx, const tf_plan *plan, tf_backend *backend) {
    bool needed = ctx->team && !plan->options.alone;
    int64_t reductions = 0;
    TF_EACH (step, plan->steps) {
        needed |= (*step)->op && (*step)->op->call_back;
        reductions = tf_max(reductions, (*step)->kernel ? (*step)->kernel->reductions.count : 0);
    }
    if (!needed)
        return NULL;
    tf_detours *d = TF_NEW(ctx, tf_detours, 1);
    *d = (tf_detours){ctx,
                      plan,
                      backend,
                      {ctx, refresh, .user = d},
                      .parts = TF_NEW(ctx, double, reductions *tf_ranks_of(ctx).size)};
    for (int which = 0; which < TF_OPERATOR_ARRAYS; which++)
        d->staging[which] = tf_buffer(ctx, staging_bytes(plan, backend->is_host, which));
    return d;
}

void tf_free_detours(tf_detours *d) {
    for (int which = 0; d && which < TF_OPERATOR_ARRAYS; which++)
        tf_release(d->ctx, d->staging[which]);
}
