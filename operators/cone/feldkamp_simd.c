#include "operators/cone/feldkamp.h"
#include "operators/simd.h"

enum { TILE = TF_FELDKAMP_TILE };

typedef struct {
    const tf_camera *cameras;
    const tf_call *call;
    tf_grid image;
    int64_t depth;
    real *sums, *lines; // each line has zeros on both sides
    int64_t line_size;
} workspace;

// Interpolates between two columns, with zeros beyond the detector.
static void mix_columns(const workspace *w, const real *view, double column, double weight,
                        real *line) {
    const tf_grid *grid = &w->call->grid;
    int64_t left = (int64_t)(column + 1) - 1, right = left + 1, step = grid->stride[1];
    real to_right = right < grid->dim[2] ? (real)(weight * (column - (double)left)) : 0;
    real to_left = left >= 0 ? (real)(weight * ((double)right - column)) : 0;
    const real *a = view + tf_max(left, 0) * grid->stride[2],
               *b = view + tf_min(right, grid->dim[2] - 1) * grid->stride[2];
    int64_t r = 0;
    for (; step == 1 && r + LANES <= grid->dim[1]; r += LANES)
        store(line + r, to_left * load(a + r) + to_right * load(b + r));
    for (; r < grid->dim[1]; r++)
        line[r] = to_left * a[r * step] + to_right * b[r * step];
}

// Adds the line to the slices, which lie `step` rows apart from the row `first` on.
ALWAYS_INLINE void add_line(const workspace *w, const real *line, real first, real step, real *sums,
                            const bool near) {
    real end = (real)w->call->grid.dim[1] + 1;
    for (int64_t z = 0; z < w->depth; z += LANES) {
        vreal at = clamp(first + 1 + to_real(lane_numbers() + (whole)z) * step, 0, end);
        vwhole cell = to_whole(at);
        const real *from = line - 1 + (near ? cell[0] : 0);
        vwhole index = near ? cell - cell[0] : cell;
        vreal low = near ? gather_near(from, index) : gather(from, index);
        vreal high = near ? gather_near(from + 1, index) : gather(from + 1, index);
        vreal value = low + fraction(at) * (high - low);
        if (w->depth == 1)
            *sums += value[0];
        else
            store(sums + z, load(sums + z) + value);
    }
}

static void add_to_slices(const workspace *w, const real *line, double first, double step,
                          real *sums) {
    if (w->depth == 1 && w->call->grid.dim[1] == 1)
        *sums += *line;
    else if (step * (LANES - 1) + 1.01 < 2 * LANES)
        add_line(w, line, (real)first, (real)step, sums, true);
    else
        add_line(w, line, (real)first, (real)step, sums, false);
}

// One view, for one row of the tile. All the lines are mixed before any is read, or each load would
// wait for the stores that it straddles.
static void add_view(const workspace *w, const real *view, const tf_tile *tile, int64_t j,
                     const tf_camera *camera) {
    const int64_t *dim = w->image.dim, width = tile->hi[2] - tile->lo[2];
    tf_vector first = {(double)tile->lo[2] - (double)(dim[2] - 1) / 2,
                       (double)j - (double)(dim[1] - 1) / 2, -(double)(dim[0] - 1) / 2};
    tf_affine column = camera->column, row = camera->row, depth = camera->depth;
    column.constant += tf_dot(column.slope, first);
    row.constant += tf_dot(row.slope, first);
    depth.constant += tf_dot(depth.slope, first);
    double magnifications[TILE], weight = 1 / (camera->span * camera->span);
    for (int64_t i = 0; i < width; i++) {
        double magnification = 1 / (depth.constant + (double)i * depth.slope.x);
        double at = (column.constant + (double)i * column.slope.x) * magnification;
        bool is_seen = at > -1 && at < (double)w->call->grid.dim[2];
        magnifications[i] = is_seen ? magnification : 0;
        if (is_seen)
            mix_columns(w, view, at, weight * magnification * magnification,
                        w->lines + i * w->line_size);
    }
    for (int64_t i = 0; i < width; i++)
        if (magnifications[i] != 0)
            add_to_slices(w, w->lines + i * w->line_size,
                          (row.constant + (double)i * row.slope.x) * magnifications[i],
                          row.slope.z * magnifications[i],
                          w->sums + ((j - tile->lo[1]) * TILE + i) * w->depth);
}

static void back_project_tile(const workspace *w, int64_t left, int64_t top) {
    const int64_t *dim = w->image.dim;
    tf_tile tile = {{0, top, left},
                    {dim[0], tf_min(top + TILE, dim[1]), tf_min(left + TILE, dim[2])},
                    w->sums,
                    {1, TILE * w->depth, w->depth},
                    omp_get_thread_num()};
    memset(w->sums, 0, (size_t)(w->depth * TILE * TILE) * sizeof(real));
    for (int64_t v = 0; v < w->call->count; v++) {
        const real *view = (const real *)w->call->input + v * w->call->grid.stride[0];

        for (int64_t j = top; j < tile.hi[1]; j++)
            add_view(w, view, &tile, j, &w->cameras[v]);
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
        real *lines = sums + tf_round_up(depth, 16) * TILE * TILE + 16;
        back_project_tile(
            &(workspace){op->self, call, image, depth, sums, lines, tf_feldkamp_line(op)},
            t % across * TILE, t / across * TILE);
    }
}
