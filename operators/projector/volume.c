// Settles the image of a CT projector.
#include "operators/projector/draft.h"
#include "operators/projector/projector.h"

// The slices that the default image adds at each end, for the rays that a helix takes there, or in
// a parallel beam a roll or a shift.
static int64_t slices_beyond(const tf_scan *scan, double slice) {
    double rise = tf_helix_height(scan) / 2, shift = 0;
    for (int64_t v = 0; scan->shifts && v < scan->data.dim[0]; v++)
        shift = fmax(shift, fabs(scan->shifts[v].row));
    if (!tf_is_cone(scan))
        rise += shift * scan->pixel_height + fabs(sin(scan->roll)) * scan->pixel *
                                                 (double)scan->data.dim[scan->data.rank - 1] / 2;
    return (int64_t)ceil(fmin(rise / slice, (double)TF_MAX_EXTENT) - 1e-6);
}

static tf_shape default_shape(const tf_scan_draft *b, const tf_scan *scan, double widen) {
    tf_grid data = tf_grid_of(scan->data, TF_FILE_ORDER, true);
    // Whole voxels are added on each side, so the others stay where they were.
    int64_t width =
        tf_max(data.dim[2] + 2 * (int64_t)ceil((widen - 1) * (double)data.dim[2] / 2), 1);
    tf_shape shape = {3, {data.dim[1] + 2 * slices_beyond(scan, scan->voxel[0]), width, width}};
    return tf_check_shape(b->ctx, b->node->place,
                          scan->data.rank == 2 ? tf_without_first_axis(shape) : shape);
}

// Its slices are its rows, and one size is that along x and y.
static void fit_slices_to_rows(const tf_scan_draft *b, tf_scan *scan) {
    int64_t rows = tf_grid_of(scan->data, TF_FILE_ORDER, true).dim[1],
            slices = scan->image.rank == 3 ? scan->image.dim[0] : 1;
    int64_t sizes = tf_numbers_of(b->attributes, "voxel-size").count;
    scan->voxel[0] = sizes == 3 ? scan->voxel[0] : scan->pixel_height;
    if (!tf_is_plain(scan))
        return;
    if (slices != rows)
        tf_refuse(b->ctx, tf_place_of(b->node, "image"),
                  "in a parallel beam each detector row is one slice, but the detector has %lld "
                  "and the image %lld",
                  (long long)rows, (long long)slices);
    if (fabs(scan->voxel[0] / scan->pixel_height - 1) > 1e-6)
        tf_refuse(b->ctx, tf_place_of(b->node, "voxel-size"),
                  "in a parallel beam each detector row is one slice, so the slices are %g apart",
                  scan->pixel_height);
    if (fabs(scan->voxel[1] / scan->voxel[2] - 1) > 1e-6)
        tf_refuse(b->ctx, tf_place_of(b->node, "image"),
                  "a parallel beam needs voxels that are square in x and y");
}

static void check_clearance(const tf_scan_draft *b, const tf_scan *scan) {
    tf_grid image = tf_grid_of(scan->image, TF_FILE_ORDER, false);
    double reach = hypot((double)(image.dim[2] + 1) * scan->voxel[2],
                         (double)(image.dim[1] + 1) * scan->voxel[1]) /
                   2;
    if (tf_is_plain(scan) && reach >= fabs(scan->source_distance))
        tf_refuse(b->ctx, b->node->place,
                  "the image's corners are %g from the axis, and would hit the source at %g; make "
                  "'image' or 'voxel-size' smaller",
                  reach, fabs(scan->source_distance));
    int64_t view = tf_is_plain(scan) ? -1 : tf_view_with_source_in_reach(tf_beam_of(b->ctx, scan));
    if (view >= 0)
        tf_refuse(b->ctx, b->node->place,
                  "in view %lld the image reaches behind the source; make 'image' or 'voxel-size' "
                  "smaller",
                  (long long)view);
}

void tf_settle_volume(const tf_scan_draft *b, tf_scan *scan) {
    double shrink = tf_demagnification(scan), *voxel = scan->voxel;
    voxel[0] = scan->pixel_height * shrink;
    voxel[1] = voxel[2] = scan->pixel * shrink;
    scan->image = tf_read_image(b->builder, 2, voxel, (double[3]){0});
    double widen = tf_positive_of(b->attributes, "widen", 1);
    if (tf_setting_of(b->node, "widen") && (scan->image.rank || widen > 100))
        tf_refuse(b->ctx, tf_place_of(b->node, "widen"),
                  "'widen' is a factor of at most 100 for the default image, so it does not go "
                  "with 'image'");
    if (!scan->image.rank)
        scan->image = default_shape(b, scan, widen);
    tf_read_voxel_size(b->attributes, voxel);
    if (!tf_is_cone(scan) && !scan->vectors)
        fit_slices_to_rows(b, scan);
    tf_check_voxels(b->builder,
                    (double[]){voxel[0] * scan->pixel / scan->pixel_height, voxel[1], voxel[2]},
                    scan->pixel * shrink);
    if (tf_is_cone(scan) && !b->attributes->has_stand_ins)
        check_clearance(b, scan);
}
