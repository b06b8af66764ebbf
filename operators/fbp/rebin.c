#include "operators/fbp/rebin.h"

#include "geometry/warp.h"
#include "operators/lines/lines.h"

enum { WARP_REALS = 9 };

static void fill_line(const tf_operator *op, const tf_call *call, tf_line *line) {
    const tf_warp *warps = op->self;
    int rank = op->data.rank;
    for (int64_t i = 0; i < line->length; i++) {
        int64_t at[3] = {0};
        for (int a = 0; a < rank; a++)
            at[tf_grid_axis(rank, true, a)] = line->at[a] + (a == line->axis ? i : 0);
        tf_picture view = {tf_offset(call->input, op->dtype, at[0] * line->stride[0]),
                           op->dtype,
                           rank == 3 ? op->data.dim[1] : 1,
                           op->data.dim[rank - 1],
                           line->stride[1],
                           line->stride[rank - 1]};
        line->values[i] =
            tf_picture_at(&view, tf_warped(&warps[at[0]], (double)at[1], (double)at[2]));
    }
}

static void apply(const tf_operator *op, const tf_call *call) {
    tf_apply_by_lines(op, call, fill_line);
}

static const void *make_warps(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    for (int64_t v = 0; v < op->data.dim[0]; v++) {
        const tf_warp *warp = (const tf_warp *)op->self + v;
        tf_affine parts[] = {warp->row, warp->column, warp->depth};
        for (int p = 0; p < TF_COUNT(parts); p++)
            tf_put_all(room, op->dtype, 3 * v + p, WARP_REALS / 3,
                       (double[]){parts[p].slope.y, parts[p].slope.x, parts[p].constant});
    }
    return room;
}

static tf_gather gather(const tf_operator *op, bool adjoint) {
    (void)adjoint;
    return (tf_gather){
        "operators/fbp/rebin.cuh", "rebin_pixel", .terms = 16, .cost = 25,
        .tables = {{op->data.dim[0] * WARP_REALS * tf_element_size(op->dtype), make_warps, false}}};
}

static const tf_operator *cut(tf_context *ctx, const tf_operator *op, tf_slab slab) {
    if (slab.axis != 1)
        return NULL;
    tf_warp *warps = TF_NEW(ctx, tf_warp, op->data.dim[0]);
    for (int64_t v = 0; v < op->data.dim[0]; v++)
        warps[v] = tf_warp_from(((const tf_warp *)op->self)[v],
                                (tf_spot){(double)(slab.first - slab.below), 0});
    tf_operator *part = tf_line_slab(ctx, op, slab);
    part->self = warps;
    return part;
}

// A keystone moves the middle rows furthest, and a roll the outer columns.
static double furthest_move(const tf_warp *warp, tf_grid data) {
    double furthest = 0;
    for (int64_t row = 0; row < data.dim[1]; row++)
        for (int64_t side = 0; side < 2; side++)
            furthest =
                fmax(furthest, fabs(tf_warped(warp, (double)row, (double)(side * data.dim[2])).row -
                                    (double)row));
    return fmin(furthest, (double)data.dim[1]);
}

tf_rebinning tf_rebin(tf_context *ctx, const tf_beam *real, const tf_beam *wanted, tf_dtype dtype) {
    tf_warp *warps = TF_NEW(ctx, tf_warp, real->data.dim[0]);
    double furthest = 0;
    for (int64_t v = 0; v < real->data.dim[0]; v++) {
        warps[v] = tf_warp_between(&wanted->views[v], &real->views[v]);
        furthest =
            fmax(furthest, furthest_move(&warps[v], tf_grid_of(real->data, TF_FILE_ORDER, true)));
    }
    tf_operator *op = tf_line_operator(ctx, real->data, dtype);
    op->name = "upright detector";
    op->is_free = op->nonlinear = true;
    op->forms->apply = apply;
    op->forms->gather = gather;
    op->forms->cut = cut;
    op->self = warps;
    return (tf_rebinning){op, (int)ceil(furthest) + 2};
}
