// PET: each segment is a sheaf. Along a track, t is in mm from the point nearest the axis.
#include "operators/pet.h"

#include <math.h>
#include <string.h>

#include "operators/rays/rays.h"

typedef struct {
    const tf_scanner *scanner;
    double *cosines, *sines;    // by view
    double *positions, *slopes; // by bin; the slope is for a ring difference of 1
    tf_pet_image image;
    double axis_x, axis_y; // in voxel indices
} pet;

tf_shape tf_sinogram_shape(const tf_scanner *scanner) {
    tf_shape shape = {3, {scanner->views, 0, scanner->bins}};
    TF_EACH (segment, scanner->segments)
        shape.dim[1] += segment->sinograms;
    return shape;
}

bool tf_has_direct_planes_only(const tf_scanner *scanner) {
    return scanner->segments.count == 1 && scanner->segments.at[0].least == 0 &&
           scanner->segments.at[0].greatest == 0;
}

static double radius_of(const tf_scanner *scanner) {
    return scanner->inner_radius + scanner->depth;
}

// STIR puts index n / 2, rounded down, on the axis.
static double middle_of(int64_t count) {
    return floor((double)count / 2);
}

double tf_bin_position(const tf_scanner *scanner, int64_t bin) {
    double t = (double)bin - middle_of(scanner->bins);
    return scanner->arc_corrected ? t * scanner->bin_size
                                  : radius_of(scanner) * sin(t * M_PI / (double)scanner->detectors);
}

static tf_track track(const tf_rays *rays, int64_t view, int64_t column) {
    const pet *p = rays->geometry;
    double s = p->positions[column], c = p->cosines[view], n = p->sines[view];
    return (tf_track){p->axis_x + s * c / p->image.voxel[2], p->axis_y + s * n / p->image.voxel[1],
                      n / p->image.voxel[2], -c / p->image.voxel[1]};
}

static tf_sheaf sheaf(const tf_rays *rays, int64_t column, int index) {
    const pet *p = rays->geometry;
    const tf_segment *segment = &p->scanner->segments.at[index];
    double step = p->scanner->ring_spacing / (segment->least == segment->greatest ? 1 : 2) /
                  p->image.voxel[0];
    // Headers round their sizes, and a step of exactly one slice has a quicker path.
    step = fabs(step - 1) < 1e-6 ? 1 : step;
    return (tf_sheaf){.z = ((double)(rays->nz - 1) - step * (double)(segment->sinograms - 1)) / 2 -
                           p->image.origin[0] / p->image.voxel[0],
                      .z_step = step,
                      .rise =
                          -(double)(segment->least + segment->greatest) / 2 * p->slopes[column]};
}

static tf_bearing bearing(const tf_rays *rays, int64_t view) {
    const pet *p = rays->geometry;
    const tf_scanner *scanner = p->scanner;
    double per_x = p->image.voxel[2] * p->cosines[view], per_y = p->image.voxel[1] * p->sines[view];
    return (tf_bearing){{per_x, per_y, -per_x * p->axis_x - per_y * p->axis_y},
                        {0, 0, scanner->arc_corrected ? scanner->bin_size : radius_of(scanner)},
                        scanner->arc_corrected ? 0 : (double)scanner->detectors / M_PI,
                        middle_of(scanner->bins)};
}

static pet *tabulate(tf_context *ctx, const tf_scanner *scanner, tf_pet_image image) {
    pet *p = TF_NEW(ctx, pet, 1);
    *p = (pet){scanner,
               TF_NEW(ctx, double, scanner->views),
               TF_NEW(ctx, double, scanner->views),
               TF_NEW(ctx, double, scanner->bins),
               TF_NEW(ctx, double, scanner->bins),
               image,
               middle_of(image.shape.dim[2]) - image.origin[2] / image.voxel[2],
               middle_of(image.shape.dim[1]) - image.origin[1] / image.voxel[1]};
    // A mashed view points along the mean of the views that it joins.
    int64_t mashed =
        scanner->detectors % (2 * scanner->views) ? 1 : scanner->detectors / (2 * scanner->views);
    for (int64_t v = 0; v < scanner->views; v++) {
        double angle = (double)v * M_PI / (double)scanner->views + scanner->view_offset +
                       (double)(mashed - 1) * M_PI / (double)scanner->detectors;
        p->cosines[v] = cos(angle);
        p->sines[v] = sin(angle);
    }
    for (int64_t j = 0; j < scanner->bins; j++) {
        double s = p->positions[j] = tf_bin_position(scanner, j), radius = radius_of(scanner);
        p->slopes[j] = scanner->ring_spacing / (2 * sqrt(radius * radius - s * s)) / image.voxel[0];
    }
    return p;
}

tf_operator *tf_pet_projector(tf_context *ctx, const tf_scanner *scanner, tf_pet_image image,
                              tf_dtype dtype) {
    double unit = image.counts_voxels ? image.voxel[2] : 1;
    tf_rays *rays = tf_new_rays(
        ctx, image.shape, scanner->bins,
        (double[]){image.voxel[0] / unit, image.voxel[1] / unit, image.voxel[2] / unit});
    rays->track = track;
    rays->sheaf = sheaf;
    rays->bearing = bearing;
    rays->geometry = tabulate(ctx, scanner, image);
    TF_EACH (segment, scanner->segments)
        tf_add_sheaf(ctx, rays, segment->sinograms);
    tf_operator *op = tf_ray_operator(ctx, rays, image.shape, tf_sinogram_shape(scanner), dtype);
    memcpy(op->voxel, image.voxel, sizeof op->voxel);
    memcpy(op->origin, image.origin, sizeof op->origin);
    return op;
}
