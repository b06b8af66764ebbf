#include "codegen/cuda_grid.h"

#include <math.h>

enum {
    MOST_BLOCKS = 1 << 20,  // enough to fill any device; each takes more tiles beyond that
    REDUCING_BLOCKS = 2048, // each leaves a part of each sum for the host
    FILLING_BLOCKS = 512,   // with fewer, a large device is partly idle
    FEWEST_TERMS = 8,       // that are worth a lane of their own
    VECTOR_BYTES = 16,      // the widest load
    SECTOR_BYTES = 32,      // the least that memory gives
    INDEXING_COST = 30,
    WEIGHT_COST = 50,
};
// A launch can end only between blocks, so more blocks are made if each would run more instructions
// than this. That is about a millisecond.
static const double longest_block = 1 << 27;

int64_t tf_most_views(const tf_step *step) {
    return step->partition ? step->partition->largest : step->op ? step->op->data.dim[0] : 0;
}

static int64_t tile_count(const tf_cuda_grid *g, int64_t count) {
    if (!g->run)
        return tf_ceil_div((g->by_count ? count : g->extent[0]) * g->extent[1] * g->extent[2],
                           TF_CUDA_BLOCK / g->lanes);
    return g->channels * tf_ceil_div(g->extent[0], (int64_t)g->threads[0] * g->run) *
           tf_ceil_div(g->by_count ? count : g->extent[1], g->threads[1]) *
           tf_ceil_div(g->extent[2], g->threads[2]);
}

double tf_cuda_cost(const tf_cuda_grid *grid, int64_t count) {
    int64_t elements =
        tile_count(grid, count) * (TF_CUDA_BLOCK / grid->lanes) * tf_max(grid->run, 1);
    return (double)elements * (grid->cost + grid->cost_per_view * (double)count);
}

int64_t tf_cuda_blocks(const tf_cuda_grid *grid, int64_t count) {
    int64_t brief = (int64_t)fmin(ceil(tf_cuda_cost(grid, count) / longest_block), 1 << 30);
    return tf_min(tile_count(grid, count),
                  tf_max(brief, grid->reduces ? REDUCING_BLOCKS : MOST_BLOCKS));
}

// Every line of the input must start at a multiple of the vector's size.
static int widest_load(const tf_step *step, const tf_runs *runs, int64_t depth) {
    int width = VECTOR_BYTES / (int)tf_element_size(step->op->dtype);
    bool is_aligned = runs->straight && depth % width == 0 && step->skip % width == 0;
    for (int axis = 0; axis < 3; axis++)
        is_aligned &= axis == runs->axis ? step->from.stride[axis] == 1
                                         : step->from.stride[axis] % width == 0;
    return is_aligned ? width : 1;
}

// Long runs share more, and more threads side by side make better use of each line of the cache.
// Either may leave much of the last tile empty.
static void choose_runs(tf_cuda_grid *g, const tf_step *step, const tf_runs *runs) {
    int64_t depth = g->extent[0];
    int most = step->from.stride[runs->axis] == 1 ? runs->threads : 1;
    double least = INFINITY;
    g->width = widest_load(step, runs, depth);
    for (int threads = 1; threads <= most; threads *= 2) {
        for (int run = g->width; run <= runs->longest; run += g->width) {
            int64_t tile = (int64_t)threads * run,
                    bytes = tf_element_size(step->op->dtype) * threads * g->width;
            double cost = (double)(tf_ceil_div(depth, tile) * threads) * (run + runs->shared) *
                          (1 + 0.5 * SECTOR_BYTES / (double)bytes);
            if (cost < least && (tile <= depth || !runs->straight))
                least = cost, g->threads[0] = threads, g->run = run;
        }
    }
}

static int power_of_two_from(int64_t least, int most) {
    int power = 1;
    while (power < least && power < most)
        power *= 2;
    return power;
}

// Neighbouring voxels read the same rays, so an image's tile is square unless a warp needs a row of
// it. Only rays of one view read the same voxels.
static void choose_box(tf_cuda_grid *g, bool is_image, int64_t views) {
    int room = TF_CUDA_BLOCK / g->threads[0] / g->lanes;
    int across = !is_image            ? room
                 : g->threads[0] == 1 ? (int)tf_min(room, TF_WARP / g->lanes)
                                      : power_of_two_from((int64_t)ceil(sqrt(room)), room);
    across = power_of_two_from(g->extent[2], across);
    g->threads[1] = power_of_two_from(g->by_count ? views : g->extent[1], room / across);
    g->threads[2] = room / g->threads[1];
}

static void choose_tiles(tf_cuda_grid *g, const tf_step *step, const tf_gather *gather) {
    bool is_image = tf_is_adjoint(step);
    const tf_operator *op = step->op->each ? step->op->each : step->op;
    tf_grid result = tf_grid_of(is_image ? op->image : op->data, TF_FILE_ORDER, !is_image);
    int64_t views = tf_most_views(step), terms = gather->terms ? gather->terms : views;
    memcpy(g->axis, (int[]){!is_image, is_image, 2}, sizeof g->axis);
    for (int a = 0; a < 3; a++)
        g->extent[a] = result.dim[g->axis[a]];
    g->channels = step->op->each ? step->op->image.dim[0] : 1;
    choose_runs(g, step, &gather->runs);
    choose_box(g, is_image, views);
    while (tile_count(g, views) < FILLING_BLOCKS && terms >= (int64_t)2 * g->lanes * FEWEST_TERMS &&
           g->lanes < TF_WARP && g->threads[0] * g->lanes < TF_CUDA_BLOCK) {
        g->lanes *= 2;
        choose_box(g, is_image, views);
    }
}

static bool is_by_count(const tf_step *step) {
    return step->partition || step->is_shared;
}

tf_cuda_grid tf_grid_for_step(const tf_step *step, const tf_gather *gather) {
    const tf_kernel *kernel = step->kernel;
    tf_cuda_grid g = {.by_count = !tf_is_adjoint(step) && is_by_count(step),
                      .lanes = gather->by_warp ? TF_WARP : 1,
                      .reduces = kernel && kernel->reductions.count,
                      .cost = INDEXING_COST + gather->cost * (double)gather->terms,
                      .cost_per_view = gather->terms ? 0 : gather->cost};
    for (int i = 0; kernel && i < kernel->code.count; i++)
        g.cost += 1 + tf_ops[kernel->code.at[i].op].cost;
    for (int level = 0; level < 3; level++)
        g.extent[level] =
            kernel ? kernel->extent[level] : step->to.dim[tf_memory_order(step->layout)[level]];
    if (gather->runs.longest)
        choose_tiles(&g, step, gather);
    return g;
}

tf_cuda_grid tf_grid_for_weights(const tf_step *step) {
    tf_cuda_grid g = {.by_count = is_by_count(step), .lanes = 1, .cost = WEIGHT_COST};
    for (int level = 0; level < 3; level++)
        g.extent[level] = step->from.dim[tf_memory_order(step->input.storage->layout)[level]];
    return g;
}
