#include "operators/fbp/feldkamp.h"
#include "operators/simd.h"

enum { TILE = TF_FELDKAMP_TILE };

typedef struct {
    const tf_scan *scan;
    const tf_call *call;
    tf_grid image;
    int64_t depth;
    real *sums, *line; // the line has a zero at each end
} workspace;

// Interpolates between two columns, with zeros beyond the detector.
static void mix_columns(const workspace *w, const real *view, double column, double weight) {
    const tf_grid *grid = &w->call->grid;
    int64_t left = (int64_t)(column + 1) - 1, right = left + 1, step = grid->stride[1];
    real to_right = right < grid->dim[2] ? (real)(weight * (column - (double)left)) : 0;
    real to_left = left >= 0 ? (real)(weight * ((double)right - column)) : 0;
    const real *a = view + tf_max(left, 0) * grid->stride[2],
               *b = view + tf_min(right, grid->dim[2] - 1) * grid->stride[2];
    int64_t r = 0;
    for (; step == 1 && r + LANES <= grid->dim[1]; r += LANES)
        store(w->line + 1 + r, to_left * load(a + r) + to_right * load(b + r));
    for (; r < grid->dim[1]; r++)
        w->line[1 + r] = to_left * a[r * step] + to_right * b[r * step];
}

// (across, along) is the voxel's position from the source, along the columns and the rays.
static void add_view(const workspace *w, const real *view, double across, double along,
                     real *sums) {
    const tf_scan *scan = w->scan;
    double magnification = (scan->source_distance + scan->detector_distance) / along;
    double column = scan->centre + (scan->source_offset + across * magnification) / scan->pixel;
    if (!(column > -1 && column < (double)w->call->grid.dim[2]))
        return;
    mix_columns(w, view, column, 1 / (along * along));
    if (w->depth == 1 && w->call->grid.dim[1] == 1) {
        *sums += w->line[1];
        return;
    }
    double per_slice = scan->voxel[0] * magnification / scan->pixel_height;
    double first =
        1 + scan->centre_row -
        per_slice * ((double)(w->image.dim[0] - 1) / 2 + scan->source_height / scan->voxel[0]);
    for (int64_t z = 0; z < w->depth; z += LANES) {
        vreal at = clamp((real)first + to_real(lane_numbers() + (whole)z) * (real)per_slice, 0,
                         (real)w->call->grid.dim[1] + 1);
        vwhole cell = to_whole(at);
        vreal low = gather(w->line, cell),
              value = low + (at - to_real(cell)) * (gather(w->line + 1, cell) - low);
        if (w->depth == 1)
            *sums += value[0];
        else
            store(sums + z, load(sums + z) + value);
    }
}

static void back_project_tile(const workspace *w, int64_t left, int64_t top) {
    const tf_scan *scan = w->scan;
    const int64_t *dim = w->image.dim;
    tf_tile tile = {{0, top, left},
                    {dim[0], tf_min(top + TILE, dim[1]), tf_min(left + TILE, dim[2])},
                    w->sums,
                    {1, TILE * w->depth, w->depth},
                    omp_get_thread_num()};
    memset(w->sums, 0, (size_t)(w->depth * TILE * TILE) * sizeof(real));
    for (int64_t v = 0; v < w->call->count; v++) {
        const real *view = (const real *)w->call->input + v * w->call->grid.stride[0];
        double cosine = cos(scan->angles[v]), sine = sin(scan->angles[v]);
        for (int64_t j = top; j < tile.hi[1]; j++) {
            for (int64_t i = left; i < tile.hi[2]; i++) {
                double x = ((double)i - (double)(dim[2] - 1) / 2) * scan->voxel[2],
                       y = ((double)j - (double)(dim[1] - 1) / 2) * scan->voxel[1];
                add_view(w, view, x * cosine - y * sine - scan->source_offset,
                         x * sine + y * cosine + scan->source_distance,
                         w->sums + ((j - top) * TILE + i - left) * w->depth);
            }
        }
    }
    tf_emit_tile(w->call, &tile);
}

void TF_VARIANT(tf_feldkamp_apply)(const tf_operator *op, const tf_call *call) {
    tf_grid image = tf_grid_of(op->image, TF_FILE_ORDER, false);
    int64_t across = tf_ceil_div(image.dim[2], TILE),
            depth = image.dim[0] > 1 ? tf_round_up(image.dim[0], 16) : 1;
#pragma omp parallel for schedule(static, 1) num_threads(call->threads)
    for (int64_t t = 0; t < across * tf_ceil_div(image.dim[1], TILE); t++) {
        real *sums = (real *)call->scratch + omp_get_thread_num() * tf_feldkamp_workspace(op);
        back_project_tile(
            &(workspace){op->self, call, image, depth, sums, sums + depth * TILE * TILE},
            t % across * TILE, t / across * TILE);
    }
}
