#include "geometry/upright.h"

// A source may stray from its circle by this share of the radius, and a ray by so many radians.
static const double wobble = 0.01;
// The tangent of the steepest ray, and of the largest roll, that an upright detector can take.
static const double steepest = 5, most_roll = 1;

static tf_spot middle_pixel(const tf_beam *beam) {
    tf_grid data = tf_grid_of(beam->data, TF_FILE_ORDER, true);
    return (tf_spot){(double)(data.dim[1] - 1) / 2, (double)(data.dim[2] - 1) / 2};
}

// Level, and towards the axis or along the rays.
static tf_vector heading_of(const tf_view *view) {
    double length = hypot(view->source.x, view->source.y) * (view->is_parallel ? 1 : -1);
    return (tf_vector){view->source.x / length, view->source.y / length, 0};
}

static tf_vector across_from(tf_vector along) {
    return (tf_vector){along.y, -along.x, 0};
}

static bool goes_round(const tf_beam *beam) {
    const tf_view *first = beam->views;
    double radius = hypot(first->source.x, first->source.y);
    double low = INFINITY, high = -INFINITY;
    bool does = true;
    for (const tf_view *v = first; v < first + beam->data.dim[0]; v++) {
        does &= fabs(hypot(v->source.x, v->source.y) - radius) <= wobble * radius &&
                fabs(v->source.z - first->source.z) <= wobble * radius;
        tf_camera camera = tf_camera_of(v, beam->voxel);
        double row = tf_shadow_of(&camera, (tf_vector){0}).row;
        low = fmin(low, row), high = fmax(high, row);
    }
    return does && high - low <= middle_pixel(beam).row / 2 + 8;
}

static bool leans_too_far(const tf_beam *beam) {
    tf_spot middle = middle_pixel(beam);
    bool does = false;
    for (const tf_view *v = beam->views; v < beam->views + beam->data.dim[0]; v++) {
        tf_vector along = heading_of(v);
        does |=
            !(fabs(v->per_column.z) <= most_roll * fabs(tf_dot(v->per_column, across_from(along))));
        for (int end = 0; end < 2; end++) {
            tf_vector ray = tf_ray_through(v, 2 * end * middle.row, middle.column).direction;
            does |= !(fabs(ray.z) < steepest * tf_dot(ray, along));
        }
    }
    return does;
}

// The upright detector passes through the middle of the real one. Its rows span the same rays
// there, and its columns span those of the real row that is nearest to the source.
static void add_cone_view(tf_scan *mean, const tf_view *v, tf_spot middle, tf_vector along,
                          double share) {
    tf_vector to_middle = tf_ray_to(v, middle.row, middle.column);
    double span = tf_dot(to_middle, along), heights[2], zoom = 0;
    for (int end = 0; end < 2; end++) {
        tf_vector ray = tf_plus(to_middle, (2 * end - 1) * (middle.row + 0.5), v->per_row);
        heights[end] = ray.z * span / tf_dot(ray, along);
        zoom = fmax(zoom, span / tf_dot(ray, along));
    }
    double pixel = zoom * tf_length(v->per_column),
           height = fabs(heights[1] - heights[0]) / (2 * middle.row + 1);
    mean->source_distance -= share * tf_dot(v->source, along);
    mean->detector_distance += share * (span + tf_dot(v->source, along));
    mean->source_height += share * v->source.z;
    mean->pixel += share * pixel;
    mean->pixel_height += share * height;
    mean->centre += share * (middle.column - tf_dot(to_middle, across_from(along)) / pixel);
    mean->centre_row += share * (middle.row - (heights[0] + heights[1]) / 2 / height);
}

static void add_parallel_view(tf_scan *mean, const tf_view *v, tf_spot middle, tf_vector along,
                              double share) {
    double tilt = atan(v->source.z / tf_dot(v->source, along));
    tf_vector ray = tf_times(1 / tf_length(v->source), v->source),
              up = tf_plus((tf_vector){0, 0, cos(tilt)}, -sin(tilt), along),
              pixel = tf_pixel_at(v, middle.row, middle.column);
    double width = tf_length(tf_cross(v->per_column, ray)),
           height = tf_length(tf_cross(v->per_row, ray));
    mean->tilt += share * tilt;
    mean->pixel += share * width;
    mean->pixel_height += share * height;
    mean->centre += share * (middle.column - tf_dot(pixel, across_from(along)) / width);
    mean->centre_row += share * (middle.row - tf_dot(pixel, up) / height);
}

static tf_scan mean_scan(tf_context *ctx, const tf_beam *real) {
    int64_t count = real->data.dim[0];
    double *angles = TF_NEW(ctx, double, count);
    tf_scan scan = {real->data, real->image, angles,
                    .voxel = {real->voxel[0], real->voxel[1], real->voxel[2]}};
    // In a mirror-image scanner the rays run against the scan's direction.
    double side =
        copysign(1, tf_dot(real->views->per_column, across_from(heading_of(real->views))));
    for (int64_t v = 0; v < count; v++) {
        tf_vector along = tf_times(side, heading_of(&real->views[v]));
        angles[v] = atan2(along.x, along.y);
        (real->views->is_parallel ? add_parallel_view : add_cone_view)(
            &scan, &real->views[v], middle_pixel(real), along, 1 / (double)count);
    }
    return scan;
}

static bool is_same_step(tf_vector a, tf_vector b) {
    return tf_length(tf_plus(a, -1, b)) <= 1e-5 * tf_length(a);
}

tf_upright tf_upright_of(tf_context *ctx, const tf_beam *real) {
    if (!goes_round(real))
        return (tf_upright){.obstacle = "its views do not go round one circle about z"};
    if (leans_too_far(real))
        return (tf_upright){.obstacle = "its detector or its rays lean too far"};
    tf_upright upright = {.scan = mean_scan(ctx, real), .beam = *real};
    tf_view *views = TF_NEW(ctx, tf_view, real->data.dim[0]);
    for (int64_t v = 0; v < real->data.dim[0]; v++) {
        const tf_view *own = &real->views[v];
        views[v] = tf_circular_view(&upright.scan, upright.scan.angles[v]);
        views[v].source = own->is_parallel ? views[v].source : own->source;
        if (own->is_parallel)
            views[v].corner =
                tf_pixel_at(&views[v], middle_pixel(real).row - upright.scan.centre_row, 0);
        upright.has_other_pixels |=
            !is_same_step(views[v].per_column, own->per_column) ||
            !is_same_step(views[v].per_row, own->per_row) ||
            (own->is_parallel && tf_length(tf_cross(views[v].source, own->source)) > 1e-5);
    }
    upright.beam.views = upright.has_other_pixels ? views : real->views;
    return upright;
}
