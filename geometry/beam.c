#include "geometry/beam.h"

// Vectors in float32 are about this far from what was meant.
static const double rounding = 1e-6;

static bool is_near(double value, double scale) {
    return fabs(value) <= rounding * fabs(scale);
}

static bool is_vertical(tf_vector v) {
    return is_near(hypot(v.x, v.y), v.z);
}

bool tf_goes_by_slices(const tf_beam *beam) {
    int64_t rows = tf_grid_of(beam->data, TF_FILE_ORDER, true).dim[1];
    const double *voxel = beam->voxel, pixel = tf_length(beam->views->per_column),
                 half = (double)(rows - 1) / 2;
    bool does = beam->views->is_parallel && half == tf_middle_of(beam->image).z &&
                is_near(voxel[1] - voxel[2], voxel[2]);
    for (const tf_view *v = beam->views; does && v < beam->views + beam->data.dim[0]; v++) {
        double ray = tf_length(v->source);
        does = is_near(v->source.z, ray) && is_near(v->per_column.z, pixel) &&
               is_near(tf_dot(v->source, v->per_column), ray * pixel) &&
               is_near(tf_length(v->per_column) - pixel, pixel) && is_vertical(v->per_row) &&
               (rows == 1 || is_near(v->per_row.z - voxel[0], voxel[0])) &&
               is_near(tf_pixel_at(v, half, 0).z, (half + 1) * voxel[0]);
    }
    return does;
}

bool tf_has_upright_fans(const tf_beam *beam) {
    bool has = true;
    for (const tf_view *v = beam->views; has && v < beam->views + beam->data.dim[0]; v++) {
        tf_vector normal = tf_cross(v->source, v->per_row);
        has = v->is_parallel ? is_near(normal.z, tf_length(normal)) &&
                                   normal.x * v->source.y - normal.y * v->source.x > 0
                             : is_vertical(v->per_row) && v->per_row.z > 0;
    }
    return has;
}

// `half` is in voxels.
static tf_vector corner_of(tf_vector half, int n) {
    return (tf_vector){n & 1 ? half.x : -half.x, n & 2 ? half.y : -half.y,
                       n & 4 ? half.z : -half.z};
}

int64_t tf_view_with_source_in_reach(const tf_beam *beam) {
    tf_vector half = tf_plus(tf_middle_of(beam->image), 1, (tf_vector){1, 1, 1});
    for (int64_t v = 0; v < beam->data.dim[0]; v++) {
        tf_camera camera = tf_camera_of(&beam->views[v], beam->voxel);
        for (int n = 0; n < 8; n++)
            if (!(tf_value_at(camera.depth, corner_of(half, n)) > 0))
                return v;
    }
    return -1;
}

typedef struct {
    double low, high;
} range;

// GCC 12 for AArch64 crashes on a loop over this if it has fmin and fmax.
static void widen(range *r, double value) {
    r->low = value < r->low ? value : r->low;
    r->high = value > r->high ? value : r->high;
}

static tf_span indices_in(range r, int64_t count) {
    double first = fmin(fmax(floor(r.low), 0), (double)(count - 1));
    return (tf_span){(int64_t)first,
                     (int64_t)(fmin(fmax(ceil(r.high), first), (double)(count - 1)) - first) + 1,
                     1};
}

// The image's corners are left out, since few views see them.
static tf_span rows_that_see(const tf_beam *beam, int64_t slices) {
    tf_vector half = tf_times(M_SQRT1_2, tf_middle_of(beam->image));
    half.z = (double)(slices - 1) / 2;
    range rows = {INFINITY, -INFINITY};
    for (int64_t v = 0; v < beam->data.dim[0]; v++) {
        tf_camera camera = tf_camera_of(&beam->views[v], beam->voxel);
        for (int n = 0; n < 8; n++)
            widen(&rows, tf_shadow_of(&camera, corner_of(half, n)).row);
    }
    return indices_in(rows, beam->data.dim[1]);
}

// A row's rays lie in a plane, which is highest and lowest over the image's corners.
static tf_span slices_seen_by(const tf_beam *beam, tf_span rows) {
    tf_vector half = tf_middle_of(beam->image);
    range slices = {INFINITY, -INFINITY};
    for (int64_t v = 0; v < beam->data.dim[0]; v++) {
        tf_camera c = tf_camera_of(&beam->views[v], beam->voxel);
        double climbs[2];
        for (int n = 0; n < 8; n++) {
            double row = (double)(rows.first + (n & 4 ? rows.count - 1 : 0));
            tf_vector foot = corner_of((tf_vector){half.x, half.y, 0}, n);
            climbs[n / 4] = c.row.slope.z - row * c.depth.slope.z;
            widen(&slices, half.z - (tf_value_at(c.row, foot) - row * tf_value_at(c.depth, foot)) /
                                        climbs[n / 4]);
        }
        // One of the planes between them is vertical.
        if (!(climbs[0] * climbs[1] > 0))
            slices = (range){-INFINITY, INFINITY};
    }
    return indices_in(slices, beam->image.dim[0]);
}

tf_span tf_keep_middle_slices(tf_context *ctx, tf_beam *beam, int64_t slices) {
    if (beam->data.rank < 3 || beam->image.rank < 3 || slices >= beam->image.dim[0])
        return (tf_span){0, beam->data.rank == 3 ? beam->data.dim[1] : 1, 1};
    tf_span rows = {(beam->data.dim[1] - slices) / 2, slices, 1}, slab = rows;
    if (!tf_goes_by_slices(beam)) {
        rows = rows_that_see(beam, slices);
        slab = slices_seen_by(beam, rows);
    }
    tf_vector rise = {0, 0,
                      ((double)slab.first + (double)(slab.count - beam->image.dim[0]) / 2) *
                          beam->voxel[0]};
    tf_view *views = TF_NEW(ctx, tf_view, beam->data.dim[0]);
    for (int64_t v = 0; v < beam->data.dim[0]; v++) {
        views[v] = beam->views[v];
        views[v].source = tf_plus(views[v].source, views[v].is_parallel ? 0 : -1, rise);
        views[v].corner = tf_plus(tf_pixel_at(&views[v], (double)rows.first, 0), -1, rise);
    }
    beam->views = views;
    beam->data.dim[1] = rows.count;
    beam->image.dim[0] = slab.count;
    return rows;
}
