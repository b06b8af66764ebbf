// Walks the image tile by tile, once for each axis that rays step along. In the back projection a
// thread owns whole tiles, and in the forward projection whole detector columns, so neither needs
// atomics.
#include "operators/oblique/bundles.h"

typedef struct {
    bundle queue[TF_QUEUED_BUNDLES];
    int queued;
    const tf_oblique *rays;
    const tf_call *call;
    tf_oblique_workspace w;
    tf_voxel_box box;
    real *tile; // with its frame
    int64_t stride[3];
    stack stack;
    tf_ray_run *runs;
    // The columns at hand, counted through all the views, and their sums if it projects forward.
    int64_t from, to;
    real *sums;
} tracer;

static void trace_queue(tracer *k) {
    const stack s = k->stack;
    int64_t step = k->call->grid.stride[1];
    for (const bundle *next = k->queue; next < k->queue + k->queued; next++) {
        const bundle b = *next;
        ALIGNED real few[LANES];
        bool is_whole = k->sums || (step == 1 && b.count == LANES);
        if (!is_whole)
            copy_padded(few, b.values, step, b.count, LANES);
        if (k->sums)
            sum_bundle(&s, &b);
        else
            spread_bundle(&s, &b, load(is_whole ? b.values : few));
    }
    k->queued = 0;
}

// `values` are those of the run's first ray, and these rays come `n` later.
ALWAYS_INLINE void enqueue(tracer *k, const lines *rays, const tf_ray_run *run, int64_t n,
                           real *values) {
    bundle *b = &k->queue[k->queued];
    b->values = values + n * (k->sums ? 1 : k->call->grid.stride[1]);
    __builtin_prefetch(b->values + LANES - 1);
    k->queued += aim_bundle(&k->stack, rays, tf_min(run->count - n, LANES), b);
    if (k->queued == TF_QUEUED_BUNDLES)
        trace_queue(k);
}

// The frame's corner, in the first plane.
static inline double origin_along(const tracer *k, int a) {
    return (double)(k->box.low[k->stack.axes[a]] - (a > 0));
}

// A view along the stack's axes, from its origin.
typedef struct {
    double point[3][3], direction[3][3]; // of the first pixel, for each column, and for each row
} pencil;

static pencil pencil_of(const tracer *k, const tf_view *view) {
    tf_ray first = tf_ray_through(view, 0, 0);
    pencil p = {0};
    for (int a = 0; a < 3; a++) {
        int axis = k->stack.axes[a];
        p.point[0][a] = tf_along(first.point, axis) - origin_along(k, a);
        p.direction[0][a] = tf_along(first.direction, axis);
        (view->is_parallel ? p.point : p.direction)[1][a] = tf_along(view->per_column, axis);
        (view->is_parallel ? p.point : p.direction)[2][a] = tf_along(view->per_row, axis);
    }
    return p;
}

// The moments are taken in float64 at the run's first row, so a distant source costs no precision.
// The directions are the same in every tile, so all agree about the axis that a ray steps along.
ALWAYS_INLINE void trace_pixels(tracer *k, const pencil *p, const tf_ray_run *run, real *values) {
    double point[3], top[3], direction[3];
    UNROLLED for (int a = 0; a < 3; a++) {
        point[a] = p->point[0][a] + run->column * p->point[1][a] + run->first * p->point[2][a];
        top[a] = p->direction[0][a] + run->column * p->direction[1][a];
        direction[a] = top[a] + run->first * p->direction[2][a];
    }
    real moment[2], per_row[2];
    UNROLLED for (int a = 1; a < 3; a++) {
        moment[a - 1] = (real)(point[a] * direction[0] - point[0] * direction[a]);
        per_row[a - 1] = (real)(p->point[2][a] * direction[0] + point[a] * p->direction[2][0] -
                                p->point[2][0] * direction[a] - point[0] * p->direction[2][a]);
    }
    for (int64_t n = 0; n < run->count; n += LANES) {
        vreal row = to_real(lane_numbers() + (whole)n);
        lines rays = {.moment = {moment[0] + row * per_row[0], moment[1] + row * per_row[1]}};
        UNROLLED for (int a = 0; a < 3; a++) rays.direction[a] =
            (real)top[a] + (row + (real)run->first) * (real)p->direction[2][a];
        enqueue(k, &rays, run, n, values);
    }
}

ALWAYS_INLINE void trace_crystals(tracer *k, const tf_ray_run *run, real *values) {
    for (int64_t n = 0; n < run->count; n += LANES) {
        lines rays;
        vreal point[3];
        UNROLLED for (int a = 0; a < 3; a++) {
            const real *places = (const real *)k->rays->crystals[k->stack.axes[a]] + n;
            point[a] = load(places + run->ends[0]) - (real)origin_along(k, a);
            rays.direction[a] = load(places + run->ends[1]) - load(places + run->ends[0]);
        }
        UNROLLED for (int a = 1; a < 3; a++) rays.moment[a - 1] =
            point[a] * rays.direction[0] - point[0] * rays.direction[a];
        enqueue(k, &rays, run, n, values);
    }
}

static void trace_runs(tracer *k, int64_t index, int64_t count) {
    const tf_view *views = k->rays->views;
    const int64_t *stride = k->call->grid.stride;
    pencil p = views ? pencil_of(k, &views[tf_view_index(k->call, index)]) : (pencil){0};
    for (const tf_ray_run *run = k->runs; run < k->runs + count; run++) {
        real *values =
            k->sums ? k->sums + (index * k->rays->columns + run->column - k->from) * k->w.line +
                          run->first
                    : (real *)k->call->input + index * stride[0] + run->first * stride[1] +
                          run->column * stride[2];
        if (views)
            trace_pixels(k, &p, run, values);
        else
            trace_crystals(k, run, values);
    }
}

static inline int64_t extent(const tracer *k, int axis) {
    return k->box.high[axis] - k->box.low[axis];
}

static real *first_voxel(const tracer *k) {
    return k->tile + k->stride[0] + k->stride[1] + k->stride[2];
}

// The cells of a row run along z where they can, as the rays of a bundle usually do.
static void stack_along(tracer *k, int axis) {
    stack *s = &k->stack;
    *s = (stack){{axis, axis == 1 ? 2 : 1, axis ? 0 : 2}, .cells = s->cells};
    for (int a = 0; a < 3; a++) {
        s->size[a] = (real)extent(k, s->axes[a]);
        s->voxel[a] = (real)k->rays->voxel[s->axes[a]];
    }
    s->row = 4 * (extent(k, s->axes[2]) + 2);
    s->plane = s->row * (extent(k, s->axes[1]) + 2);
}

// Moves values between the tile and the cells, either way.
static void exchange_cells(const tracer *k) {
    const stack *s = &k->stack;
    int64_t side = k->stride[s->axes[1]], step = k->stride[s->axes[2]],
            count = extent(k, s->axes[2]), rows = extent(k, s->axes[1]);
    for (int64_t p = 0; p < extent(k, s->axes[0]); p++) {
        for (int64_t r = k->sums ? 0 : 1; r <= rows + (k->sums != NULL); r++) {
            real *line = k->tile + (p + 1) * k->stride[s->axes[0]] + r * side,
                 *cells = s->cells + p * s->plane + r * s->row;
            if (k->sums && step == 1)
                fill_cells(cells, line, line + side, 1, count + 2);
            else if (k->sums)
                fill_cells(cells, line, line + side, step, count + 2);
            else if (step == 1)
                fold_cells(line, cells - s->row, cells, 1, count);
            else
                fold_cells(line, cells - s->row, cells, step, count);
        }
    }
}

static void load_tile(const tracer *k) {
    const int64_t *stride = k->call->grid.stride, *low = k->box.low;
    memset(k->tile, 0, (size_t)k->w.tile_size * sizeof(real));
    tf_copy_box(first_voxel(k), k->stride,
                (const real *)k->call->input + low[0] * stride[0] + low[1] * stride[1] +
                    low[2] * stride[2],
                stride, (int64_t[]){extent(k, 0), extent(k, 1), extent(k, 2)}, sizeof(real) == 8);
}

// Returns whether any ray crosses the tile. Nothing is packed until one does.
static bool trace_along(tracer *k, int axis, bool is_loaded) {
    int64_t columns = k->rays->columns;
    bool is_crossed = false;
    stack_along(k, axis);
    for (int64_t v = k->from / columns; v * columns < k->to; v++) {
        tf_ray_query query = {tf_view_index(k->call, v), tf_max(k->from - v * columns, 0),
                              tf_min(k->to - v * columns, columns), k->box, axis};
        int64_t count = k->rays->find_runs(k->rays, &query, k->runs);
        if (count && !is_crossed && k->sums) {
            if (!is_loaded)
                load_tile(k);
            exchange_cells(k);
        } else if (count && !is_crossed) {
            memset(k->stack.cells, 0, (size_t)(extent(k, axis) * k->stack.plane) * sizeof(real));
        }
        is_crossed |= count > 0;
        if (count)
            trace_runs(k, v, count);
    }
    trace_queue(k);
    if (is_crossed && !k->sums)
        exchange_cells(k);
    return is_crossed;
}

static int64_t tile_count(const tf_oblique *rays) {
    int64_t count = 1;
    for (int a = 0; a < 3; a++)
        count *= tf_ceil_div(rays->dim[a], rays->tile[a]);
    return count;
}

static void trace_tile(tracer *k, int64_t index) {
    const tf_oblique *rays = k->rays;
    for (int level = 0; level < 3; level++) {
        int a = tf_memory_order(TF_FIRST_INNERMOST)[2 - level];
        int64_t count = tf_ceil_div(rays->dim[a], rays->tile[a]);
        k->box.low[a] = index % count * rays->tile[a];
        k->box.high[a] = tf_min(k->box.low[a] + rays->tile[a], rays->dim[a]);
        index /= count;
    }
    bool is_loaded = false;
    for (int axis = 0; axis < 3; axis++)
        is_loaded |= trace_along(k, axis, is_loaded);
}

static void project_batch(tracer *k) {
    int64_t columns = k->rays->columns;
    memset(k->sums, 0, (size_t)((k->to - k->from) * k->w.line + LANES) * sizeof(real));
    for (int64_t t = 0; t < tile_count(k->rays); t++)
        trace_tile(k, t);
    for (int64_t v = k->from / columns; v * columns < k->to; v++) {
        int64_t first = tf_max(k->from - v * columns, 0),
                last = tf_min(k->to - v * columns, columns);
        tf_emit_tile(k->call, &(tf_tile){{v, 0, first},
                                         {v + 1, k->rays->rows, last},
                                         k->sums + (v * columns + first - k->from) * k->w.line,
                                         {0, 1, k->w.line},
                                         omp_get_thread_num()});
    }
}

static void back_project_tile(tracer *k, int64_t index) {
    memset(k->tile, 0, (size_t)k->w.tile_size * sizeof(real));
    trace_tile(k, index);
    tf_tile tile = {.data = first_voxel(k), .thread = omp_get_thread_num()};
    for (int a = 0; a < 3; a++)
        tile.lo[a] = k->box.low[a], tile.hi[a] = k->box.high[a], tile.stride[a] = k->stride[a];
    tf_emit_tile(k->call, &tile);
}

static void project(const tf_oblique *rays, const tf_call *call, int threads) {
    int64_t total = call->count * rays->columns, depth = rays->tile[0] + 3;
    tracer k = {.rays = rays,
                .call = call,
                .w = tf_oblique_workspace_for(rays, call->adjoint, call->count, threads),
                .stride = {1, (rays->tile[2] + 3) * depth, depth},
                .to = total};
    k.tile = (real *)call->scratch + omp_get_thread_num() * k.w.size;
    k.stack.cells = k.tile + k.w.tile_size;
    k.runs = (tf_ray_run *)(k.stack.cells + k.w.cells_size);
    k.sums = call->adjoint ? NULL : k.stack.cells + k.w.cells_size + k.w.runs_size;
    int64_t tasks =
        call->adjoint ? tile_count(rays) : tf_round_up(tf_ceil_div(total, k.w.columns), threads);
#pragma omp for schedule(static, 1)
    for (int64_t t = 0; t < tasks; t++) {
        if (call->adjoint) {
            back_project_tile(&k, t);
            continue;
        }
        k.from = total * t / tasks, k.to = total * (t + 1) / tasks;
        if (k.from < k.to)
            project_batch(&k);
    }
}

void TF_VARIANT(tf_oblique_project)(const tf_operator *op, const tf_call *call) {
    int threads = tf_threads_for(call, 8 * tf_elements(op->image) * call->count);
#pragma omp parallel num_threads(threads)
    project(op->self, call, threads);
}
