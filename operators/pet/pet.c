// PET: each segment is a group. Along a track, t is in mm from the point nearest the axis.
#include "operators/pet/pet.h"

#include <math.h>

#include "operators/flight/flight.h"
#include "operators/oblique/crystals.h"

typedef struct {
    const tf_scanner *scanner;
    tf_view *views;
    double *positions, *slopes; // by bin; the slope is for a ring difference of 1
    tf_pet_image image;
    double axis_x, axis_y; // in voxel indices
} pet;

static tf_track track(const tf_rays *rays, int64_t view, int64_t column) {
    const pet *p = rays->geometry;
    const tf_view *v = &p->views[view];
    tf_vector nearest = tf_in_voxels(tf_plus(v->corner, p->positions[column], v->per_column),
                                     p->image.voxel),
              along = tf_in_voxels(v->source, p->image.voxel);
    return (tf_track){p->axis_x + nearest.x, p->axis_y + nearest.y, along.x, along.y};
}

static tf_ray_group group(const tf_rays *rays, int64_t view, int64_t column, int index) {
    (void)view;
    const pet *p = rays->geometry;
    const tf_segment *segment = &p->scanner->segments.at[index];
    double step = p->scanner->ring_spacing / (segment->least == segment->greatest ? 1 : 2) /
                  p->image.voxel[0];
    // Headers round their sizes, and a step of exactly one slice has a quicker path.
    step = fabs(step - 1) < 1e-6 ? 1 : step;
    return (tf_ray_group){
        .z = ((double)(rays->nz - 1) - step * (double)(segment->sinograms - 1)) / 2 -
             p->image.origin[0] / p->image.voxel[0],
        .z_step = step,
        .rise = -(double)(segment->least + segment->greatest) / 2 * p->slopes[column]};
}

static tf_column_map column_map(const tf_rays *rays, int64_t view) {
    const pet *p = rays->geometry;
    const tf_scanner *scanner = p->scanner;
    tf_vector across = tf_camera_of(&p->views[view], p->image.voxel).column.slope;
    double per_x = across.x, per_y = across.y;
    return (tf_column_map){
        {per_x, per_y, -per_x * p->axis_x - per_y * p->axis_y},
        {0, 0, scanner->arc_corrected ? scanner->bin_size : tf_ring_radius(scanner)},
        scanner->arc_corrected ? 0 : (double)scanner->detectors / M_PI,
        tf_stir_middle(scanner->bins)};
}

static pet *tabulate(tf_context *ctx, const tf_scanner *scanner, tf_pet_image image) {
    pet *p = TF_NEW(ctx, pet, 1);
    *p = (pet){scanner,
               TF_NEW(ctx, tf_view, scanner->views),
               TF_NEW(ctx, double, scanner->bins),
               TF_NEW(ctx, double, scanner->bins),
               image,
               tf_stir_middle(image.shape.dim[2]) - image.origin[2] / image.voxel[2],
               tf_stir_middle(image.shape.dim[1]) - image.origin[1] / image.voxel[1]};
    for (int64_t v = 0; v < scanner->views; v++)
        p->views[v] = tf_scanner_view(scanner, v);
    for (int64_t j = 0; j < scanner->bins; j++) {
        p->positions[j] = tf_bin_position(scanner, j);
        p->slopes[j] = tf_bin_slope(scanner, j) / image.voxel[0];
    }
    return p;
}

tf_operator *tf_pet_projector(tf_context *ctx, const tf_scanner *scanner, tf_pet_image image,
                              tf_dtype dtype) {
    double unit = image.counts_voxels ? image.voxel[2] : 1;
    const pet *p = tabulate(ctx, scanner, image);
    if (scanner->crystals) {
        tf_vector middle = {p->axis_x, p->axis_y,
                            (double)(image.shape.dim[0] - 1) / 2 -
                                image.origin[0] / image.voxel[0]};
        return tf_crystal_projector(
            ctx, scanner, (tf_crystal_image){image.shape, image.voxel, middle, unit}, dtype);
    }
    tf_rays *rays = tf_new_rays(
        ctx, image.shape, scanner->bins,
        (double[]){image.voxel[0] / unit, image.voxel[1] / unit, image.voxel[2] / unit});
    rays->track = track;
    rays->group = group;
    rays->column_map = column_map;
    rays->geometry = p;
    TF_EACH (segment, scanner->segments)
        tf_add_ray_group(ctx, rays, segment->sinograms);
    tf_operator *op = tf_ray_operator(ctx, rays, image.shape, tf_sinogram_shape(scanner), dtype);
    return scanner->timing.count ? tf_with_times_of_flight(ctx, op, scanner->timing, unit) : op;
}
