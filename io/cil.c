// CIL's NeXus files: an array with named axes, and the geometry of its scan or its voxels.
#include <math.h>

#include "io/hdf5.h"

#define ENTRY "/entry1/tomo_entry/"
static const char data_path[] = ENTRY "data/data";

typedef struct {
    tf_context *ctx;
    hid_t file;
    tf_request request;
    int dimensions; // of the geometry's vectors
} reader;

static _Noreturn void unusable(const reader *r, const char *what) {
    tf_refuse(r->ctx, r->request.place, "cannot use %s: %s", r->request.path, what);
}

static int axis_called(const reader *r, int rank, const char *label) {
    for (int a = 0; a < rank; a++)
        if (tf_same(tf_h5_text(r->ctx, r->file, data_path, tf_format(r->ctx, "dim%d", a)), label))
            return a;
    return -1;
}

static tf_source *open_array(const reader *r, const char *const labels[3], int64_t *views) {
    const tf_source *stored = tf_h5_array(r->ctx, r->file, r->request, data_path);
    int axes[3], rank = 0, channel_axis = axis_called(r, stored->shape.rank, "channel");
    for (int a = 0; a < 3; a++) {
        axes[rank] = axis_called(r, stored->shape.rank, labels[a]);
        *views = a == 0 && axes[rank] >= 0 ? stored->shape.dim[axes[rank]] : *views;
        rank += axes[rank] >= 0;
    }
    if (rank + (channel_axis >= 0) != stored->shape.rank)
        unusable(r, "its attributes dim0, dim1 ... name axes that CIL does not have");
    int64_t channels = channel_axis < 0 ? 1 : stored->shape.dim[channel_axis],
            channel = tf_channel_in(r->ctx, r->request, channels);
    tf_source *source = tf_h5_view(r->ctx, stored, axes, rank, channel);
    source->format = "CIL's NeXus";
    source->channels = channels;
    return source;
}

static tf_vector read_vector(const reader *r, const char *name, tf_vector otherwise) {
    const char *path = tf_format(r->ctx, ENTRY "config/%s", name);
    if (!tf_h5_has(r->file, path))
        return otherwise;
    const double *values =
        tf_h5_values(r->ctx, r->file, r->request, path, r->dimensions, "dimensions");
    return (tf_vector){values[0], values[1], r->dimensions == 3 ? values[2] : 0};
}

static tf_vector read_direction(const reader *r, const char *name, tf_vector otherwise) {
    tf_vector v = read_vector(r, name, otherwise);
    if (!(tf_length(v) > 0 && tf_length(v) < INFINITY))
        unusable(r, tf_format(r->ctx, "its %s has no length", name));
    return tf_times(1 / tf_length(v), v);
}

// Its x runs along the detector's columns, its z along the rows, and its origin is on the axis.
typedef struct {
    tf_vector origin, across, up;
} frame;

static tf_vector turned_to(const frame *f, tf_vector v) {
    return (tf_vector){tf_dot(v, f->across), tf_dot(v, tf_cross(f->up, f->across)),
                       tf_dot(v, f->up)};
}

static tf_vector in_frame(const frame *f, tf_vector point) {
    return turned_to(f, tf_plus(point, -1, f->origin));
}

// The image's frame is the file's, turned the shortest way that makes the axis its z.
static void read_lean(const reader *r, const frame *f, tf_vector axis, tf_geometry *g) {
    tf_vector own = turned_to(f, axis), halfway = tf_plus(axis, 1, (tf_vector){0, 0, 1});
    if (fabs(tf_dot(f->across, f->up)) > 1e-6 || !(own.z > 0.01 && axis.z > 0))
        unusable(r, "its detector is skewed, or its axis does not point up the detector and up z; "
                    "name the array by 'dataset', and give the projector 'vectors'");
    tf_vector across = tf_plus(f->across, -tf_dot(f->across, halfway) / halfway.z, halfway);
    g->angle_offset = atan2(-across.y, across.x);
    g->roll = fabs(own.x) < 1e-6 ? 0 : asin(own.x);
    g->tilt = fabs(own.y) < 1e-6 ? 0 : atan2(own.y, own.z);
}

static void read_positions(const reader *r, tf_source *scan, const char *corner) {
    tf_geometry *g = &scan->geometry;
    bool is_cone = tf_same(tf_h5_text(r->ctx, r->file, data_path, "geometry"), "cone");
    tf_vector up = {0, 0, 1}, none = {0}, axis = read_direction(r, "rotation_axis/direction", up);
    frame f = {read_vector(r, "rotation_axis/position", none),
               tf_times(strstr(corner, "right") ? -1 : 1,
                        read_direction(r, "detector/direction_x", (tf_vector){1, 0, 0})),
               read_direction(r, "detector/direction_y", up)};
    read_lean(r, &f, axis, g);
    if (scan->shape.rank < 3 && (g->roll != 0 || g->tilt != 0))
        unusable(r, "its axis leans, but its detector has only one row");
    tf_vector detector = read_vector(r, "detector/position", none),
              source = is_cone ? read_vector(r, "source/position", f.origin) : detector;
    // The origin moves along the axis, to the level of the source or of the middle row.
    double height = in_frame(&f, source).z / tf_dot(axis, f.up);
    f.origin = tf_plus(f.origin, height, axis);
    detector = in_frame(&f, detector), source = in_frame(&f, source);
    g->centre = (double)(scan->shape.dim[scan->shape.rank - 1] - 1) / 2 - detector.x / g->pixel;
    if (!is_cone) {
        tf_vector ray = turned_to(&f, read_vector(r, "ray/direction", (tf_vector){0, 1, 0}));
        if (hypot(ray.x, ray.z) > 1e-6 * fabs(ray.y))
            unusable(r, "its rays are not at right angles to its detector");
        return;
    }
    g->source_distance = -source.y;
    g->detector_distance = detector.y;
    g->source_offset = source.x;
    g->source_height = height;
    g->tilt *= g->source_distance < 0 ? -1 : 1;
    if (scan->shape.rank == 3)
        g->centre_row = (double)(scan->shape.dim[1] - 1) / 2 - detector.z / g->pixel_height;
}

static tf_source *open_scan(reader *r) {
    int64_t views = 0;
    tf_source *scan = open_array(r, (const char *[]){"angle", "vertical", "horizontal"}, &views);
    if (!views || scan->shape.rank < 2)
        unusable(r, "a scan needs the axes angle and horizontal");
    tf_geometry *g = &scan->geometry;
    r->dimensions = tf_same(tf_h5_text(r->ctx, r->file, data_path, "dimension"), "3D") ? 3 : 2;
    g->pixel = tf_h5_number(r->file, data_path, "pixel_size_h");
    g->pixel_height =
        scan->shape.rank == 3 ? tf_h5_number(r->file, data_path, "pixel_size_v") : g->pixel;
    if (!(g->pixel > 0 && g->pixel_height > 0))
        unusable(r, "its pixel size is missing or not positive");
    const char *angles = ENTRY "config/angles",
               *unit = tf_h5_text(r->ctx, r->file, angles, "angle_unit");
    const char *corner = tf_h5_text(r->ctx, r->file, data_path, "panel_origin");
    tf_h5_angles(r->ctx, r->file, scan, angles, (tf_picks){views, views, NULL}, unit);
    read_positions(r, scan, corner ? corner : "");
    double initial = tf_h5_number(r->file, angles, "initial_angle");
    g->angle_offset += isfinite(initial) ? initial * (unit && unit[0] == 'r' ? 1 : M_PI / 180) : 0;
    if (!corner || !strstr(corner, "top") || scan->shape.rank < 3)
        return scan;
    return tf_turn_upside_down(r->ctx, scan);
}

tf_source *tf_open_cil(tf_context *ctx, hid_t file, tf_request request) {
    const char *kind = tf_h5_text(ctx, file, data_path, "data_type");
    reader r = {ctx, file, request, 0};
    if (!tf_same(kind, "ImageData"))
        return tf_same(kind, "AcquisitionData") ? open_scan(&r) : NULL;
    tf_source *image =
        open_array(&r, (const char *[]){"vertical", "horizontal_y", "horizontal_x"}, &(int64_t){0});
    for (int a = 0; a < 3; a++)
        image->geometry.voxel[a] =
            tf_h5_number(file, data_path, tf_format(ctx, "voxel_size_%c", "zyx"[a]));
    return image;
}
