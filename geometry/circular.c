#include "geometry/circular.h"

// Turns two of the scanner's directions in their own plane.
static void turn(tf_vector *a, tf_vector *b, double angle) {
    tf_vector first = *a;
    if (angle == 0)
        return;
    *a = tf_plus(tf_times(cos(angle), first), sin(angle), *b);
    *b = tf_plus(tf_times(cos(angle), *b), -sin(angle), first);
}

tf_view tf_circular_view(const tf_scan *scan, double angle) {
    tf_vector across = {cos(angle), -sin(angle), 0}, along = {sin(angle), cos(angle), 0},
              up = {0, 0, 1}, none = {0};
    turn(&across, &up, scan->roll);
    turn(&along, &up, scan->tilt);
    tf_view view = {!tf_is_cone(scan), along, .per_column = tf_plus(none, scan->pixel, across),
                    .per_row = tf_plus(none, scan->pixel_height, up)};
    tf_vector on_axis = {0, 0, scan->source_height};
    double row = (double)(tf_grid_of(scan->data, TF_FILE_ORDER, true).dim[1] - 1) / 2;
    if (tf_is_cone(scan)) {
        view.source =
            tf_plus(tf_plus(on_axis, scan->source_offset, across), -scan->source_distance, along);
        view.corner = tf_plus(on_axis, scan->detector_distance, along);
        row = scan->centre_row;
    }
    view.corner = tf_plus(tf_plus(view.corner, -scan->centre, view.per_column), -row, view.per_row);
    return view;
}

static tf_angle_range helix_range(const tf_scan *scan) {
    return scan->pitch != 0 ? tf_range_of_angles(scan->angles, scan->data.dim[0])
                            : (tf_angle_range){0};
}

double tf_helix_height(const tf_scan *scan) {
    tf_angle_range range = helix_range(scan);
    return fabs(scan->pitch) * (range.high - range.low) / (2 * M_PI);
}

tf_beam *tf_beam_of(tf_context *ctx, const tf_scan *scan) {
    tf_view *views = TF_NEW(ctx, tf_view, scan->data.dim[0]);
    tf_angle_range range = helix_range(scan);
    for (int64_t v = 0; v < scan->data.dim[0]; v++) {
        views[v] = scan->vectors ? scan->vectors[v] : tf_circular_view(scan, scan->angles[v]);
        if (scan->pitch != 0) {
            double turns = (scan->angles[v] - (range.low + range.high) / 2) / (2 * M_PI);
            views[v].source.z += tf_is_cone(scan) ? turns * scan->pitch : 0;
            views[v].corner.z += turns * scan->pitch;
        }
        if (scan->shifts)
            views[v].corner = tf_pixel_at(&views[v], -scan->shifts[v].row, -scan->shifts[v].column);
    }
    tf_beam *beam = TF_NEW(ctx, tf_beam, 1);
    *beam =
        (tf_beam){scan->data, scan->image, {scan->voxel[0], scan->voxel[1], scan->voxel[2]}, views};
    return beam;
}

double tf_axis_column(const tf_scan *scan) {
    if (scan->source_offset == 0 || !tf_is_cone(scan))
        return scan->centre;
    tf_view view = tf_circular_view(scan, 0);
    tf_camera camera = tf_camera_of(&view, (double[]){1, 1, 1});
    return camera.column.constant / camera.depth.constant;
}

bool tf_is_far_off_centre(const tf_scan *scan) {
    double columns = (double)scan->data.dim[scan->data.rank - 1];
    return fabs(tf_axis_column(scan) - (columns - 1) / 2) > columns / 8;
}

double tf_fan_angle(const tf_view *view, double column) {
    tf_vector ray = tf_ray_to(view, 0, column), to_axis = {-view->source.x, -view->source.y, 0};
    return atan2(ray.x * to_axis.y - ray.y * to_axis.x, tf_dot(ray, to_axis));
}

// The slab is as thick as the band's rays spread at the image's far corners, and its slices lie
// where those of the whole image do.
static void fit_cone_slab(tf_scan *scan) {
    double half_rows = (double)(scan->data.dim[1] - 1) / 2, slice = scan->voxel[0];
    double lowest = -(double)(scan->image.dim[0] - 1) / 2 * slice - scan->source_height;
    double radius = hypot((double)scan->image.dim[1] * scan->voxel[1],
                          (double)scan->image.dim[2] * scan->voxel[2]) /
                    2;
    double slope_per_row = scan->pixel_height / fabs(tf_source_to_detector(scan));
    double slope = (half_rows - scan->centre_row) * slope_per_row;
    double half =
        half_rows * slope_per_row * (fabs(scan->source_distance) + radius) + fabs(slope) * radius;
    double height = slope * fabs(scan->source_distance) - lowest;
    double bottom = floor((height - half) / slice), top = ceil((height + half) / slice);
    scan->source_height = -lowest - (bottom + top) / 2 * slice;
    scan->image.dim[0] = (int64_t)(top - bottom) + 1;
}

tf_span tf_keep_band(tf_scan *scan, int64_t rows) {
    int64_t all = scan->data.rank == 3 ? scan->data.dim[1] : 1;
    if (rows >= all || scan->image.rank < 3)
        return (tf_span){0, all, 1};
    double middle = tf_is_cone(scan) ? scan->centre_row : (double)(all - 1) / 2;
    double first = fmin(fmax(round(middle - (double)(rows - 1) / 2), 0), (double)(all - rows));
    scan->data.dim[1] = rows;
    if (tf_is_cone(scan)) {
        scan->centre_row -= first;
        fit_cone_slab(scan);
    } else {
        scan->image.dim[0] = rows;
    }
    return (tf_span){(int64_t)first, rows, 1};
}
