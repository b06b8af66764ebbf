#include "operators/oblique/panels.h"

#include "operators/oblique/oblique.h"

enum { PANEL_REALS = 32 }; // see panels.cuh

// The rays that can touch a tile land within the shadow of these corners.
static void find_shadow(const tf_camera *camera, const tf_ray_query *query, tf_spot corners[8]) {
    for (int n = 0; n < 8; n++) {
        double at[3];
        for (int a = 0; a < 3; a++) {
            double margin = a == query->axis ? 0.01 : 1;
            at[a] = n >> a & 1 ? (double)(query->tile.high[a] - 1) + margin
                               : (double)query->tile.low[a] - margin;
        }
        corners[n] = tf_shadow_of(camera, (tf_vector){at[2], at[1], at[0]});
    }
}

// Whether all the rays between two corners of the detector clearly move faster along another axis.
static bool is_outrun(const tf_oblique *rays, const tf_ray_query *query, tf_spot low,
                      tf_spot high) {
    bool beats[3][2] = {{true, true}, {true, true}, {true, true}};
    for (int n = 0; n < 4; n++) {
        tf_vector d = tf_ray_through(&rays->views[query->view], n & 1 ? high.row : low.row,
                                     n & 2 ? high.column : low.column)
                          .direction;
        double own = 1.0001 * fabs(tf_along(d, query->axis)) * rays->voxel[query->axis];
        for (int a = 0; a < 3; a++) {
            beats[a][0] &= tf_along(d, a) * rays->voxel[a] > own;
            beats[a][1] &= -tf_along(d, a) * rays->voxel[a] > own;
        }
    }
    return beats[0][0] || beats[0][1] || beats[1][0] || beats[1][1] || beats[2][0] || beats[2][1];
}

// Widens each run to the row in which an edge of the shadow crosses its column. Meanwhile a run's
// `count` is the row after its last.
static void follow_edge(tf_spot a, tf_spot b, double rows, tf_ray_run *runs, int64_t count) {
    double slope = (b.row - a.row) / (b.column - a.column), first = runs->column;
    if (!(fabs(slope) < INFINITY))
        return;
    tf_spot left = a.column < b.column ? a : b, right = a.column < b.column ? b : a;
    int64_t end = (int64_t)tf_clamp(right.column - first + 1, 0, (double)count);
    for (int64_t c = (int64_t)tf_clamp(left.column - first + 1, 0, (double)count); c < end; c++) {
        int32_t row =
            (int32_t)tf_clamp(left.row + slope * (first + (double)c - left.column) + 1, 0, rows);
        runs[c].first = row < runs[c].first ? row : runs[c].first;
        runs[c].count = row > runs[c].count ? row : runs[c].count;
    }
}

static int64_t find_runs(const tf_oblique *rays, const tf_ray_query *query, tf_ray_run *runs) {
    tf_spot corners[8], low = {INFINITY, INFINITY}, high = {-INFINITY, -INFINITY};
    find_shadow((const tf_camera *)rays->geometry + query->view, query, corners);
    for (const tf_spot *c = corners; c < corners + 8; c++) {
        low = (tf_spot){c->row < low.row ? c->row : low.row,
                        c->column < low.column ? c->column : low.column};
        high = (tf_spot){c->row > high.row ? c->row : high.row,
                         c->column > high.column ? c->column : high.column};
    }
    double from = (double)query->first_column, to = (double)query->last_column;
    int64_t first = (int64_t)tf_clamp(low.column + 1, from, to), kept = 0,
            count = (int64_t)tf_clamp(high.column + 1, from, to) - first;
    if (count <= 0 || high.row < 0 || low.row > (double)(rays->rows - 1) ||
        is_outrun(rays, query, low, high))
        return 0;
    for (int64_t c = 0; c < count; c++)
        runs[c] = (tf_ray_run){.column = (int32_t)(first + c), .first = INT32_MAX};
    for (int n = 0; n < 8; n++)
        for (int bit = 1; bit < 8; bit *= 2)
            if (!(n & bit))
                follow_edge(corners[n], corners[n | bit], (double)rays->rows, runs, count);
    for (int64_t c = 0; c < count; c++) {
        runs[c].count -= runs[c].first;
        runs[kept] = runs[c];
        kept += runs[c].count > 0;
    }
    return kept;
}

static void put_vector(double **to, tf_vector v) {
    for (int a = 0; a < 3; a++)
        *(*to)++ = tf_along(v, a);
}

static void put_affine(double **to, tf_affine f, tf_vector middle) {
    put_vector(to, f.slope);
    *(*to)++ = tf_value_at(f, middle);
}

// Everything counts from the middle of the image, and from the pixel nearest to its shadow.
static const void *make_panels(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)partition;
    const tf_oblique *rays = op->self;
    tf_vector middle = tf_middle_of(op->image);
    for (int64_t v = 0; v < op->data.dim[0]; v++) {
        const tf_view *view = &rays->views[v];
        const tf_camera *camera = (const tf_camera *)rays->geometry + v;
        tf_spot spot = tf_shadow_of(camera, middle);
        double record[PANEL_REALS] = {round(tf_clamp(spot.row, 0, (double)rays->rows)),
                                      round(tf_clamp(spot.column, 0, (double)rays->columns))},
               *next = record + 2;
        tf_ray line = tf_ray_through(view, record[0], record[1]);
        tf_vector point = tf_plus(line.point, -1, middle),
                  steps[] = {view->per_row, view->per_column};
        put_vector(&next, line.direction);
        put_vector(&next, tf_cross(point, line.direction));
        for (int s = 0; s < 2; s++) {
            put_vector(&next, tf_times(!view->is_parallel, steps[s]));
            put_vector(&next, view->is_parallel ? tf_cross(steps[s], line.direction)
                                                : tf_cross(point, steps[s]));
        }
        put_affine(&next, camera->row, middle);
        put_affine(&next, camera->column, middle);
        put_affine(&next, camera->depth, middle);
        tf_put_all(room, op->dtype, v, PANEL_REALS, record);
    }
    return room;
}

// Those of a view that the back projection weighs for the middle voxel.
static double rays_near(const tf_operator *op) {
    const tf_camera *camera = ((const tf_oblique *)op->self)->geometry;
    tf_vector middle = tf_middle_of(op->image);
    tf_spot at = tf_shadow_of(camera, middle), reach = {0, 0};
    for (int axis = 0; axis < 3; axis++) {
        tf_spot next =
            tf_shadow_of(camera, tf_plus(middle, 1, (tf_vector){axis == 2, axis == 1, axis == 0}));
        reach.row += fabs(next.row - at.row), reach.column += fabs(next.column - at.column);
    }
    return (1 + 2 * reach.row) * (1 + 2 * reach.column);
}

static tf_gather gather(const tf_operator *op, bool adjoint) {
    int64_t size = tf_element_size(op->dtype);
    return (tf_gather){
        "operators/taps.cuh operators/oblique/lines.cuh operators/oblique/panels.cuh",
        adjoint ? "panels_back" : "panels_forward",
        .terms = adjoint ? 0 : tf_longest_axis(op->image),
        .cost = adjoint ? 150 + 35 * rays_near(op) : 50,
        .runs = {.longest = 1, .threads = 16, .axis = adjoint},
        .weights = adjoint ? "panel_weight" : NULL,
        .tables = {tf_voxel_table(op), {op->data.dim[0] * PANEL_REALS * size, make_panels, false}}};
}

tf_operator *tf_oblique_beam(tf_context *ctx, const tf_beam *beam, tf_dtype dtype) {
    tf_view *views = TF_NEW(ctx, tf_view, beam->data.dim[0]);
    tf_camera *cameras = TF_NEW(ctx, tf_camera, beam->data.dim[0]);
    for (int64_t v = 0; v < beam->data.dim[0]; v++) {
        views[v] = tf_view_in_voxels(&beam->views[v], beam->voxel, tf_middle_of(beam->image));
        cameras[v] = tf_camera_of(&views[v], (double[]){1, 1, 1});
    }
    tf_oblique *rays = TF_NEW(ctx, tf_oblique, 1);
    *rays = (tf_oblique){.voxel = {beam->voxel[0], beam->voxel[1], beam->voxel[2]},
                         .views = views,
                         .find_runs = find_runs,
                         .most_runs = beam->data.dim[beam->data.rank - 1],
                         .geometry = cameras};
    tf_operator *op = tf_oblique_operator(ctx, rays, beam->image, beam->data, dtype);
    op->forms->gather = gather;
    return op;
}
