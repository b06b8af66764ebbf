// Parallel beam one slice at a time, with vectors along x. Neighbouring lanes read neighbouring
// elements, so a gather is two loads and a permute.
#include "operators/parallel/parallel.h"
#include "operators/simd.h"

enum {
    MARGIN = TF_PLANE_MARGIN,
    BAND = 4 + LANES / 16 * 4, // planes that a bundle of rays crosses within one window
    SPAN = 64,                 // the side of a back projection's tile
    ROWS = LANES,              // rows summed in registers
};

// The slice, with zeros around it, as rays that step along one axis want it.
typedef struct {
    real *first;
    int64_t planes, breadth, line;
} sheet;

static sheet sheet_at(real *memory, int64_t planes, int64_t breadth) {
    return (sheet){memory + MARGIN, planes, breadth, tf_plane_line(breadth)};
}

static void fill_sheet(sheet s, const real *slice, int64_t plane_stride, int64_t side_stride) {
#pragma omp for nowait
    for (int64_t first = 0; first < s.planes; first += 16) {
        real *band = s.first + first * s.line;
        memset(band - MARGIN, 0, (size_t)(16 * s.line) * sizeof(real));
        tf_copy_box(band, (int64_t[]){0, s.line, 1}, slice + first * plane_stride,
                    (int64_t[]){0, plane_stride, side_stride},
                    (int64_t[]){1, tf_min(16, s.planes - first), s.breadth}, sizeof(real) == 8);
    }
}

ALWAYS_INLINE vreal cross_band(const real *band, int64_t line, vreal side, real per_plane,
                               real limit, const bool near) {
    vreal sum = splat(0), rise = splat(0);
    UNROLLED for (int p = 0; p < BAND; p++, band += line) {
        vreal at = side + per_plane * (real)p;
        at = near ? at : clamp(at, 0, limit);
        vwhole cell = to_whole(at);
        vreal low = near ? gather_near(band, cell) : gather(band, cell);
        vreal high = near ? gather_near(band, cell + 1) : gather(band + 1, cell);
        sum += low;
        rise += fraction(at) * (high - low);
    }
    return sum + rise;
}

static void project_band(const tf_parallel_view *view, sheet s, int64_t plane, real *sums,
                         int64_t columns) {
    double start = view->first + view->per_plane * (double)plane;
    double across_rays = view->per_ray * (LANES - 1), across_band = view->per_plane * (BAND - 1);
    double spread = fabs(across_rays) + fabs(across_band);
    double to_lowest = (across_rays + across_band - spread) / 2;
    bool near = spread + 2.01 < 2 * LANES;
    vreal lanes = to_real(lane_numbers()) * (real)view->per_ray;
    const real *band = s.first + plane * s.line;
    double side = start, per_bundle = view->per_ray * LANES, breadth = (double)s.breadth;
    real per_plane = (real)view->per_plane, height = (real)view->height;
    for (int64_t j = 0; j < columns; j += LANES, side += per_bundle) {
        double lowest = side + to_lowest;
        if (lowest + spread <= -1 || lowest >= breadth)
            continue;
        // Positions count from a nearby cell, which keeps them exact on a wide detector.
        int64_t base = (int64_t)(lowest + MARGIN - 0.001) - MARGIN;
        base = near ? base : tf_max(base, -1);
        vreal from_base = lanes + (real)(side - (double)base);
        real limit = (real)(s.breadth - base);
        vreal sum = near ? cross_band(band + base, s.line, from_base, per_plane, limit, true)
                         : cross_band(band + base, s.line, from_base, per_plane, limit, false);
        store(sums + j, load(sums + j) + sum * height);
    }
}

static void project_views(const tf_parallel *beam, const tf_call *call, const sheet sheets[2],
                          tf_tile tile, real *sums) {
    int64_t count = tile.hi[0] - tile.lo[0];
    memset(sums, 0, (size_t)(count * tile.stride[0]) * sizeof(real));
    for (int along_y = 0; along_y < 2; along_y++) {
        for (int64_t plane = 0; plane < sheets[along_y].planes; plane += BAND) {
            for (int64_t v = 0; v < count; v++) {
                const tf_parallel_view *view = &beam->views[tf_view_index(call, tile.lo[0] + v)];
                if (view->along_y == along_y)
                    project_band(view, sheets[along_y], plane, sums + v * tile.stride[0],
                                 beam->columns);
            }
        }
    }
    tf_emit_tile(call, &tile);
}

static void forward(const tf_parallel *beam, const tf_call *call, int64_t z) {
    const int64_t *stride = call->grid.stride;
    const real *slice = (const real *)call->input + z * stride[0];
    real *memory = call->scratch;
    sheet sheets[2];
    for (int along_y = 0; along_y < 2; along_y++) {
        sheets[along_y] =
            sheet_at(memory, along_y ? beam->ny : beam->nx, along_y ? beam->nx : beam->ny);
        fill_sheet(sheets[along_y], slice, stride[2 - along_y], stride[1 + along_y]);
        memory += tf_round_up(sheets[along_y].planes, 16) * sheets[along_y].line;
    }
    int thread = omp_get_thread_num();
    int64_t line = tf_plane_line(beam->columns);
    int64_t groups = tf_round_up(tf_ceil_div(call->count, TF_STACK_VIEWS), omp_get_num_threads());
    real *sums = memory + (int64_t)thread * TF_STACK_VIEWS * line;
#pragma omp barrier
#pragma omp for schedule(static, 1)
    for (int64_t g = 0; g < groups; g++) {
        tf_tile tile = {{call->count * g / groups, z, 0},
                        {call->count * (g + 1) / groups, z + 1, beam->columns},
                        sums,
                        {line, 0, 1},
                        thread};
        if (tile.hi[0] > tile.lo[0])
            project_views(beam, call, sheets, tile, sums);
    }
}

// Voxels no wider than a pixel reach two columns, and LANES x ROWS of them fit one window.
ALWAYS_INLINE void add_narrow(vreal sums[ROWS], const tf_parallel_view *view, const real *row,
                              double corner, int64_t columns) {
    double across_x = view->per_x * (LANES - 1), across_y = view->per_y * (ROWS - 1);
    double lowest = corner + (across_x < 0 ? across_x : 0) + (across_y < 0 ? across_y : 0);
    if (lowest <= -2 * LANES || lowest >= (double)columns)
        return;
    int64_t base = (int64_t)(lowest + MARGIN - 0.001) - MARGIN;
    vreal start = (real)(corner - (double)base) + to_real(lane_numbers()) * (real)view->per_x;
    real height = (real)view->height, slope = (real)(view->height / view->reach);
    real per_y = (real)view->per_y, foot = height - slope;
    UNROLLED for (int r = 0; r < ROWS; r++) {
        vreal at = start + per_y * (real)r;
        vwhole cell = to_whole(at);
        vreal past = fraction(at);
        sums[r] += greater(height - slope * past, splat(0)) * gather_near(row + base, cell);
        sums[r] += greater(foot + slope * past, splat(0)) * gather_near(row + base + 1, cell);
    }
}

ALWAYS_INLINE void add_broad(vreal sums[ROWS], const tf_parallel_view *view, const real *row,
                             double corner, const tf_parallel *beam) {
    int64_t base = tf_max(0, tf_min((int64_t)corner, beam->columns));
    vreal start = (real)(corner - (double)base) + to_real(lane_numbers()) * (real)view->per_x;
    real height = (real)view->height, slope = (real)(view->height / view->reach);
    UNROLLED for (int r = 0; r < ROWS; r++) {
        vreal at = start + (real)view->per_y * (real)r;
        vreal column = round_down(at - (real)view->reach) + 1;
        for (int tap = 0; tap < 2 * beam->pairs; tap++, column += 1) {
            vwhole cell = to_whole(clamp(column, (real)(-1 - base), (real)(beam->columns - base)));
            sums[r] += greater(height - slope * magnitude(at - column), splat(0)) *
                       gather(row + base, cell);
        }
    }
}

static void back_project_patch(const tf_parallel *beam, const tf_call *call, const int64_t views[2],
                               int64_t x, int64_t y, real *patch) {
    int64_t line = tf_plane_line(beam->columns);
    vreal sums[ROWS];
    UNROLLED for (int64_t r = 0; r < ROWS; r++) sums[r] =
        views[0] ? load(patch + r * SPAN) : splat(0);
    for (int64_t v = views[0]; v < views[1]; v++) {
        const tf_parallel_view *view = &beam->views[tf_view_index(call, v)];
        const real *row = (const real *)call->scratch + v * line + MARGIN;
        double corner = view->origin + view->per_x * (double)x + view->per_y * (double)y;
        if (beam->pairs == 1)
            add_narrow(sums, view, row, corner, beam->columns);
        else
            add_broad(sums, view, row, corner, beam);
    }
    UNROLLED for (int64_t r = 0; r < ROWS; r++) store(patch + r * SPAN, sums[r]);
}

static void back_project_tile(const tf_parallel *beam, const tf_call *call, int64_t z, int64_t x,
                              int64_t y) {
    ALIGNED real sums[SPAN * SPAN];
    tf_tile tile = {{z, y, x},
                    {z + 1, tf_min(y + SPAN, beam->ny), tf_min(x + SPAN, beam->nx)},
                    sums,
                    {0, SPAN, 1},
                    omp_get_thread_num()};
    for (int64_t v = 0; v < call->count; v += 32) {
        int64_t views[2] = {v, tf_min(v + 32, call->count)};
        for (int64_t dy = 0; y + dy < tile.hi[1]; dy += ROWS)
            for (int64_t dx = 0; x + dx < tile.hi[2]; dx += LANES)
                back_project_patch(beam, call, views, x + dx, y + dy, sums + dy * SPAN + dx);
    }
    tf_emit_tile(call, &tile);
}

static void back(const tf_parallel *beam, const tf_call *call, int64_t z) {
    const int64_t *stride = call->grid.stride;
    int64_t line = tf_plane_line(beam->columns), across = tf_ceil_div(beam->nx, SPAN);
#pragma omp for
    for (int64_t v = 0; v < call->count; v++) {
        real *row = (real *)call->scratch + v * line;
        memset(row, 0, MARGIN * sizeof(real));
        copy_padded(row + MARGIN, (const real *)call->input + v * stride[0] + z * stride[1],
                    stride[2], beam->columns, line - MARGIN);
    }
#pragma omp for schedule(static, 1)
    for (int64_t t = 0; t < across * tf_ceil_div(beam->ny, SPAN); t++)
        back_project_tile(beam, call, z, t % across * SPAN, t / across * SPAN);
}

void TF_VARIANT(tf_plane_project)(const tf_operator *op, const tf_call *call) {
    const tf_parallel *beam = op->self;
#pragma omp parallel num_threads(tf_threads_for(call, beam->nx * beam->ny * call->count))
    for (int64_t z = 0; z < beam->nz; z++)
        (call->adjoint ? back : forward)(beam, call, z);
}
