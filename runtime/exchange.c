#include "runtime/exchange.h"

#include "base/ranks.h"
#include "ir/slabs.h"

static int64_t bytes_of(const tf_plan *plan, tf_shape shape) {
    return tf_elements(shape) * tf_element_size(plan->program->dtype);
}

static tf_shape operand_shape(const tf_step *step, int which) {
    return which == TF_OPERATOR_OUTPUT
               ? step->shape
               : step->application->args[which == TF_OPERATOR_ASIDE]->type.shape;
}

static bool is_in_turn(const tf_plan *plan) {
    return plan->options.slabs && plan->options.slabs->projector;
}

static int64_t staging_bytes(const tf_plan *plan, bool is_host, int which) {
    int64_t most = 0;
    TF_EACH (each, plan->steps) {
        const tf_step *step = *each;
        bool is_staged = step->is_shared ? which == TF_OPERATOR_OUTPUT
                                         : step->op && step->op->calls_back &&
                                               (which != TF_OPERATOR_ASIDE || step->aside.storage);
        if (!is_host && is_staged)
            most = tf_max(most, bytes_of(plan, operand_shape(step, which)));
    }
    TF_EACH (storage, plan->storages) {
        tf_slab slab = (*storage)->slab;
        if (slab.count && which != TF_OPERATOR_ASIDE && !is_in_turn(plan))
            most = tf_max(most,
                          2 * tf_halo_bytes(plan, *storage, (int)tf_max(slab.below, slab.above)));
    }
    return most;
}

int64_t tf_staging_bytes(const tf_plan *plan, bool is_host) {
    int64_t bytes = 0;
    for (int which = 0; which < TF_OPERATOR_ARRAYS; which++)
        bytes += staging_bytes(plan, is_host, which);
    return bytes;
}

// `depth` slices, from one that counts from the start of the lower halo.
static tf_transfer slices(const tf_exchanges *exchanges, const tf_storage *storage, void *array,
                          int64_t first, int depth, void *host) {
    tf_shape held = tf_held_shape(storage->shape, storage->slab);
    int64_t size = tf_element_size(exchanges->plan->program->dtype);
    int64_t stride = size * tf_grid_of(held, storage->layout, true).stride[storage->slab.axis];
    int64_t pitch = stride * held.dim[storage->slab.axis];
    return (tf_transfer){(char *)array + first * stride, host, depth * stride,
                         tf_elements(held) * size / pitch, pitch};
}

static void exchange_halos(void *user, const tf_storage *storage, void *array, int depth) {
    tf_exchanges *exchanges = user;
    tf_slab slab = storage->slab;
    int rank = tf_ranks_of(exchanges->ctx).rank;
    int neighbours[] = {slab.below ? rank - 1 : TF_NO_RANK, slab.above ? rank + 1 : TF_NO_RANK};
    int64_t edges[] = {slab.below, slab.below + slab.count - depth};
    int64_t halos[] = {slab.below - depth, slab.below + slab.count};
    int64_t bytes = tf_halo_bytes(exchanges->plan, storage, depth);
    char *out = exchanges->staging[TF_OPERATOR_OUTPUT], *in = exchanges->staging[TF_OPERATOR_INPUT];
    // Each stage is done for both sides before the next, or ranks would wait while one copies.
    for (int side = 0; side < 2; side++)
        if (neighbours[side] != TF_NO_RANK)
            exchanges->backend->download(
                exchanges->backend,
                slices(exchanges, storage, array, edges[side], depth, out + side * bytes));
    tf_check_ranks(exchanges->ctx);
    exchanges->ctx->communicator->mpi->exchange_halos(out, in, bytes, neighbours);
    for (int side = 0; side < 2; side++)
        if (neighbours[side] != TF_NO_RANK)
            exchanges->backend->upload(
                exchanges->backend,
                slices(exchanges, storage, array, halos[side], depth, in + side * bytes));
}

static void *on_host(const tf_exchanges *exchanges, int which, void *array,
                     int64_t bytes_to_fetch) {
    if (exchanges->backend->is_host || !array) {
        exchanges->backend->flush(exchanges->backend);
        return array;
    }
    if (bytes_to_fetch)
        exchanges->backend->download(
            exchanges->backend, tf_run_of_bytes(array, exchanges->staging[which], bytes_to_fetch));
    return exchanges->staging[which];
}

static void put_back(const tf_exchanges *exchanges, void *array, const void *host, int64_t bytes) {
    if (!exchanges->backend->is_host)
        exchanges->backend->upload(exchanges->backend, tf_run_of_bytes(array, host, bytes));
}

// Each rank takes some of the views. Then they pool their projections, or add up their images.
static void share_views(const tf_exchanges *exchanges, const tf_launch *whole) {
    const tf_step *step = whole->step;
    tf_ranks ranks = tf_ranks_of(exchanges->ctx);
    bool adjoint = tf_is_adjoint(step);
    int64_t view_bytes = bytes_of(exchanges->plan, tf_without_first_axis(step->op->data));
    int64_t first = tf_part_start(whole->count, ranks.rank, ranks.size);
    void *arrays[] = {whole->arrays[0], whole->arrays[1], NULL},
         *output = arrays[TF_OPERATOR_OUTPUT];
    void **data = &arrays[adjoint ? TF_OPERATOR_INPUT : TF_OPERATOR_OUTPUT];
    *data = (char *)*data + first * view_bytes;
    tf_launch share = {step,
                       arrays,
                       NULL,
                       whole->first + first,
                       tf_part_start(whole->count, ranks.rank + 1, ranks.size) - first,
                       NULL};
    int64_t bytes = adjoint ? bytes_of(exchanges->plan, step->shape) : whole->count * view_bytes;
    if (share.count)
        exchanges->backend->launch(exchanges->backend, &share);
    char *host = on_host(exchanges, TF_OPERATOR_OUTPUT, output, share.count ? bytes : 0);
    if (adjoint && !share.count)
        memset(host, 0, (size_t)bytes);
    tf_check_ranks(exchanges->ctx);
    if (adjoint)
        exchanges->ctx->communicator->mpi->all_reduce(host, tf_elements(step->shape),
                                                      step->op->dtype);
    for (int rank = 0; rank < ranks.size && !adjoint; rank++) {
        int64_t start = tf_part_start(whole->count, rank, ranks.size);
        exchanges->ctx->communicator->mpi->broadcast(
            host + start * view_bytes,
            (tf_part_start(whole->count, rank + 1, ranks.size) - start) * view_bytes, rank);
    }
    put_back(exchanges, output, host, bytes);
}

static void call_back(const tf_exchanges *exchanges, const tf_launch *launch) {
    const tf_step *step = launch->step;
    tf_array arrays[TF_OPERATOR_ARRAYS] = {0};
    for (int which = 0; which < TF_OPERATOR_ARRAYS; which++) {
        if (!launch->arrays[which])
            continue;
        tf_shape shape = operand_shape(step, which);
        if (step->partition &&
            which == (tf_is_adjoint(step) ? TF_OPERATOR_INPUT : TF_OPERATOR_OUTPUT))
            shape.dim[0] = launch->count;
        arrays[which] = (tf_array){
            shape, TF_FILE_ORDER, step->op->dtype,
            .data = on_host(exchanges, which, launch->arrays[which],
                            which == TF_OPERATOR_OUTPUT ? 0 : bytes_of(exchanges->plan, shape))};
    }
    tf_call call = {.adjoint = tf_is_adjoint(step),
                    .rows = step->partition ? step->partition->row + launch->first : NULL,
                    .count = launch->count};
    step->op->forms->call_back(exchanges->ctx, step->op, &call, arrays);
    put_back(exchanges, launch->arrays[TF_OPERATOR_OUTPUT], arrays[TF_OPERATOR_OUTPUT].data,
             bytes_of(exchanges->plan, arrays[TF_OPERATOR_OUTPUT].shape));
}

// Where all ranks did the same work they still take the root rank's result, since processors that
// round differently must not take different branches.
static void reduce_over_ranks(const tf_exchanges *exchanges, const tf_launch *launch) {
    const tf_values *reductions = &launch->step->kernel->reductions;
    const tf_slab_plan *slabs = exchanges->plan->options.slabs;
    for (int i = 0; i < reductions->count && launch->step->slab.count && slabs->is_spare; i++)
        launch->results[i] = tf_neutral(reductions->at[i]->op);
    tf_all_gather(exchanges->ctx, launch->results, exchanges->parts,
                  reductions->count * (int)sizeof(double));
    for (int i = 0; i < reductions->count; i++)
        launch->results[i] = tf_join_parts(
            reductions->at[i]->op, exchanges->parts + i,
            launch->step->slab.count ? tf_ranks_of(exchanges->ctx).size : 1, reductions->count);
}

void tf_launch_with_exchanges(tf_exchanges *exchanges, const tf_launch *launch) {
    const tf_step *step = launch->step;
    if (!is_in_turn(exchanges->plan))
        tf_track_halos(&exchanges->halos, step, launch->arrays);
    if (step->is_shared)
        share_views(exchanges, launch);
    else if (step->op && step->op->calls_back)
        call_back(exchanges, launch);
    else
        exchanges->backend->launch(exchanges->backend, launch);
    if (!step->kernel || !step->kernel->reductions.count)
        return;
    if (exchanges->ctx->communicator)
        reduce_over_ranks(exchanges, launch);
    if (exchanges->tally && step->slab.count)
        tf_add_to_tally(exchanges->tally, step, launch->results);
}

tf_exchanges *tf_new_exchanges(tf_context *ctx, const tf_plan *plan, tf_backend *backend) {
    bool needed = plan->options.shares_views || is_in_turn(plan);
    int64_t reductions = 0;
    TF_EACH (step, plan->steps) {
        needed |= (*step)->op && (*step)->op->calls_back;
        reductions = tf_max(reductions, (*step)->kernel ? (*step)->kernel->reductions.count : 0);
    }
    if (!needed)
        return NULL;
    tf_exchanges *exchanges = TF_NEW(ctx, tf_exchanges, 1);
    *exchanges = (tf_exchanges){ctx,
                                plan,
                                backend,
                                {ctx, exchange_halos, .user = exchanges},
                                .parts = TF_NEW(ctx, double, reductions *tf_ranks_of(ctx).size)};
    for (int which = 0; which < TF_OPERATOR_ARRAYS; which++)
        exchanges->staging[which] = tf_buffer(ctx, staging_bytes(plan, backend->is_host, which));
    return exchanges;
}

void tf_free_exchanges(tf_exchanges *exchanges) {
    for (int which = 0; exchanges && which < TF_OPERATOR_ARRAYS; which++)
        tf_release(exchanges->ctx, exchanges->staging[which]);
}
