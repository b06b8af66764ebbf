// Settles a projector's geometry from its attributes, its data's file, and the defaults.
#include <math.h>

#include "engine/session.h"

// Beyond this, nearly every voxel would miss every ray, or one would cover the whole detector.
static const double widest_ratio = 1000;

typedef struct {
    tf_session *session;
    tf_context *ctx;
    const tf_node *node;
    const tf_node *data;
    tf_geometry file;
} builder;

static double first_known(double preferred, double otherwise) {
    return isnan(preferred) ? otherwise : preferred;
}

// `image` is sizes, or the id of an image whose shape and voxels are to be matched.
static tf_shape image_attribute(const builder *b, int fewest, double voxel[3]) {
    const tf_setting *setting = tf_setting_of(b->node, "image");
    bool is_id = setting && setting->items.count == 1 &&
                 setting->items.at[0]->kind == TF_EXPR_NAME && setting->nodes.count &&
                 tf_has_result(setting->nodes.at[0]);
    const tf_entry_state *model = is_id ? tf_declare(b->session, setting->nodes.at[0]) : NULL;
    tf_shape shape = model ? model->products.at[0]->array.shape : (tf_shape){0};
    if (!model || shape.rank < fewest || shape.rank > 3)
        return tf_check_shape(b->ctx, tf_place_of(b->node, "image"),
                              tf_shape_of(b->session, b->node, "image", fewest, 3));
    for (int a = 0; a < 3; a++)
        voxel[a] = model->geometry.voxel[a] > 0 ? model->geometry.voxel[a] : voxel[a];
    return shape;
}

static void check_ratio(const builder *b, const double voxel[3], double spacing) {
    for (int a = 0; a < 3; a++)
        if (!(voxel[a] < widest_ratio * spacing && spacing < widest_ratio * voxel[a]))
            tf_refuse(b->ctx, tf_place_of(b->node, "voxel-size"),
                      "voxels of %g and rays %g apart differ more than %g times; are they in the "
                      "same unit?",
                      voxel[a], spacing, widest_ratio);
}

static builder new_builder(tf_session *session, const tf_node *node) {
    builder b = {session, &session->ctx, node, tf_linked(node, "data"), tf_no_geometry()};
    if (b.data)
        b.file = tf_declare(session, b.data)->geometry;
    return b;
}

static tf_shape data_shape(const builder *b) {
    return tf_declare(b->session, b->data)->products.at[0]->array.shape;
}

static void settle_detector(builder *b, tf_scan *scan) {
    tf_shape detector = tf_shape_of(b->session, b->node, "detector", 1, 2);
    if (!b->data && !detector.rank)
        tf_refuse(b->ctx, b->node->place,
                  "the projector '%s' needs 'data' or 'detector' to say how large its detector is",
                  b->node->id);
    scan->data = b->data ? data_shape(b)
                         : (tf_shape){detector.rank + 1, {1, detector.dim[0], detector.dim[1]}};
    if (b->data && (scan->data.rank < 2 || scan->data.rank > 3))
        tf_refuse(b->ctx, tf_place_of(b->node, "data"),
                  "CT data is [view, row, column] or [view, column], but '%s' has the shape %s",
                  b->data->id, tf_shape_text(b->ctx, scan->data));
    if (detector.rank && !tf_same_shape(detector, tf_without_first_axis(scan->data)))
        tf_refuse(b->ctx, tf_place_of(b->node, "detector"),
                  "'detector' is %s, but the data has the shape %s",
                  tf_shape_text(b->ctx, detector), tf_shape_text(b->ctx, scan->data));
    if (b->file.extent[0])
        return;
    tf_grid grid = tf_grid_of(scan->data, TF_FILE_ORDER, true);
    for (int a = 0; a < 3; a++) {
        b->file.extent[a] = grid.dim[a];
        b->file.kept[a] = (tf_span){0, grid.dim[a], 1};
    }
}

// The angles may be those of the kept views, or of all the file's.
static void settle_angles(const builder *b, tf_scan *scan) {
    tf_numbers given = tf_numbers_of(b->session, b->node, "angles", false, 0);
    tf_place place = tf_place_of(b->node, "angles");
    if (!given.count && !b->file.angles)
        tf_refuse(b->ctx, place, "the projector '%s' needs 'angles'%s", b->node->id,
                  b->data
                      ? tf_format(b->ctx, ", because the data '%s' comes with none", b->data->id)
                      : "");
    if (!given.count && tf_setting_of(b->node, "angle-unit"))
        tf_refuse(b->ctx, tf_place_of(b->node, "angle-unit"),
                  "'angle-unit' applies to 'angles'; the angles in a file have the file's unit");
    if (!b->data)
        scan->data.dim[0] = given.count;
    tf_span views = b->file.kept[0];
    if (given.count == scan->data.dim[0])
        views = (tf_span){0, given.count, 1};
    else if (b->data && given.count && given.count != b->file.extent[0])
        tf_refuse(b->ctx, place, "there are %lld angles, but the data '%s' has %lld projections",
                  (long long)given.count, b->data->id, (long long)scan->data.dim[0]);
    if (given.count && !tf_state_of(b->session, b->node)->provisional)
        tf_to_radians(b->ctx, place, given.at, given.count,
                      tf_same(tf_word(b->node, "angle-unit"), "radian"));
    double *angles = TF_NEW(b->ctx, double, views.count);
    for (int64_t v = 0; v < views.count; v++)
        angles[v] = (given.count ? given.at : b->file.angles)[views.first + v * views.step] +
                    b->file.angle_offset;
    scan->angles = angles;
}

// A position on the detector is given in the file's pixels, before any are dropped.
static double kept_position(const builder *b, const char *name, double in_file, int axis) {
    double position = tf_number_of(b->session, b->node, name,
                                   first_known(in_file, (double)(b->file.extent[axis] - 1) / 2));
    if (fabs(position) > 1e6 + (double)b->file.extent[axis])
        tf_refuse(b->ctx, tf_place_of(b->node, name), "'%s' is %g, which is far from the detector",
                  name, position);
    return (position - tf_first_position(&b->file, axis)) / tf_spacing(&b->file, axis);
}

static void settle_cone(const builder *b, tf_scan *scan) {
    double side = b->file.source_distance < 0 ? -1 : 1;
    double source =
        tf_positive_of(b->session, b->node, "source-distance", side * b->file.source_distance);
    double detector =
        tf_number_of(b->session, b->node, "detector-distance", side * b->file.detector_distance);
    if (isnan(source) || isnan(detector))
        tf_refuse(b->ctx, b->node->place, "the cone beam '%s' needs '%s'", b->node->id,
                  isnan(source) ? "source-distance" : "detector-distance");
    if (!(source > 0 && source + detector > 0))
        tf_refuse(b->ctx, tf_place_of(b->node, "detector-distance"),
                  "the axis and the detector must both be in front of the source");
    scan->source_distance = side * source;
    scan->detector_distance = side * detector;
    scan->source_offset = b->file.source_offset;
    scan->source_height = b->file.source_height;
    scan->centre_row = kept_position(b, "centre-row", b->file.centre_row, 1);
}

static void settle_centre(const builder *b, tf_built_operator *built) {
    tf_place place = tf_place_of(b->node, "centre");
    if (!tf_finds_centre(b->node)) {
        built->scan.centre = kept_position(b, "centre", b->file.centre, 2);
        return;
    }
    if (!b->data || tf_state_of(b->session, b->node)->awaits_solver)
        tf_refuse(
            b->ctx, place,
            "centre=\"auto\" needs 'data', and angles, that are known before any solver runs");
    double column = tf_centre_of_data(b->session, b->data, &built->scan, place);
    built->found_centre = tf_first_position(&b->file, 2) + column * tf_spacing(&b->file, 2);
    // That is where the ray through the axis lands, which is not opposite the axis if the source is
    // not.
    const tf_scan *scan = &built->scan;
    built->scan.centre =
        column + (tf_is_cone(scan) ? scan->source_offset * scan->detector_distance /
                                         scan->source_distance / scan->pixel
                                   : 0);
}

static void settle_image(const builder *b, tf_scan *scan) {
    bool cone = tf_is_cone(scan);
    double shrink =
        cone ? scan->source_distance / (scan->source_distance + scan->detector_distance) : 1;
    double *voxel = scan->voxel;
    voxel[0] = scan->pixel_height * shrink;
    voxel[1] = voxel[2] = scan->pixel * shrink;
    tf_grid data = tf_grid_of(scan->data, TF_FILE_ORDER, true);
    scan->image = image_attribute(b, 2, voxel);
    if (!scan->image.rank) {
        scan->image = (tf_shape){3, {data.dim[1], data.dim[2], data.dim[2]}};
        scan->image =
            tf_check_shape(b->ctx, b->node->place,
                           scan->data.rank == 2 ? tf_without_first_axis(scan->image) : scan->image);
    }
    tf_read_voxel_size(b->session, b->node, voxel);
    int64_t slices = scan->image.rank == 3 ? scan->image.dim[0] : 1;
    if (!cone && slices != data.dim[1])
        tf_refuse(b->ctx, tf_place_of(b->node, "image"),
                  "in a parallel beam each detector row is one slice, but the detector has %lld "
                  "and the image %lld",
                  (long long)data.dim[1], (long long)slices);
    if (!cone && fabs(voxel[1] / voxel[2] - 1) > 1e-6)
        tf_refuse(b->ctx, tf_place_of(b->node, "image"),
                  "a parallel beam needs voxels that are square in x and y");
    voxel[0] = cone ? voxel[0] : scan->pixel_height;
    check_ratio(b,
                (double[]){cone ? voxel[0] * scan->pixel / scan->pixel_height : voxel[1], voxel[1],
                           voxel[2]},
                scan->pixel * shrink);
}

static void check_clearance(const builder *b, const tf_scan *scan) {
    tf_grid image = tf_grid_of(scan->image, TF_FILE_ORDER, false);
    double reach = hypot((double)(image.dim[2] + 1) * scan->voxel[2],
                         (double)(image.dim[1] + 1) * scan->voxel[1]) /
                   2;
    if (reach >= fabs(scan->source_distance))
        tf_refuse(b->ctx, b->node->place,
                  "the image's corners are %g from the axis, and would hit the source at %g; make "
                  "'image' or 'voxel-size' smaller",
                  reach, fabs(scan->source_distance));
}

// The rows nearest the middle, or for a cone nearest the source's plane. A cone's slab is as thick
// as those rays spread at the image's far corners, and its slices lie where the image's do.
static void keep_band(const builder *b, tf_built_operator *built) {
    tf_scan *scan = &built->scan;
    int64_t all = scan->data.rank == 3 ? scan->data.dim[1] : 1;
    tf_shape asked = tf_shape_of(b->session, b->node, "band", 1, 1);
    int64_t rows = asked.rank ? tf_min(asked.dim[0], all) : all;
    double middle = tf_is_cone(scan) ? scan->centre_row : (double)(all - 1) / 2;
    double first = fmin(fmax(round(middle - (double)(rows - 1) / 2), 0), (double)(all - rows));
    built->band = (tf_span){(int64_t)first, rows, 1};
    if (rows == all || scan->image.rank < 3) {
        built->band = (tf_span){0, all, 1};
        return;
    }
    double lowest = -(double)(scan->image.dim[0] - 1) / 2 * scan->voxel[0] - scan->source_height;
    scan->data.dim[1] = scan->image.dim[0] = rows;
    if (!tf_is_cone(scan))
        return;
    scan->centre_row -= first;
    double radius = hypot((double)scan->image.dim[1] * scan->voxel[1],
                          (double)scan->image.dim[2] * scan->voxel[2]) /
                    2;
    double per_row = scan->pixel_height / fabs(scan->source_distance + scan->detector_distance);
    double off_centre = ((double)(rows - 1) / 2 - scan->centre_row) * per_row;
    double half = (double)(rows - 1) / 2 * per_row * (fabs(scan->source_distance) + radius) +
                  fabs(off_centre) * radius;
    double height = off_centre * fabs(scan->source_distance) - lowest;
    double bottom = floor((height - half) / scan->voxel[0]),
           top = ceil((height + half) / scan->voxel[0]);
    scan->source_height = -lowest - (bottom + top) / 2 * scan->voxel[0];
    scan->image.dim[0] = (int64_t)(top - bottom) + 1;
}

void tf_build_ct(tf_session *session, const tf_node *node, tf_built_operator *built) {
    builder b = new_builder(session, node);
    tf_scan *scan = &built->scan;
    settle_detector(&b, scan);
    settle_angles(&b, scan);
    tf_check_shape(b.ctx, node->place, scan->data);
    double pixel = tf_positive_of(session, node, "pixel-size", NAN);
    scan->pixel = first_known(pixel, first_known(b.file.pixel, 1)) * tf_spacing(&b.file, 2);
    scan->pixel_height =
        first_known(pixel, first_known(b.file.pixel_height, 1)) * tf_spacing(&b.file, 1);
    if (tf_same(node->definition->type, "cone-beam"))
        settle_cone(&b, scan);
    else if (!isnan(b.file.source_distance))
        tf_warn(b.ctx, node->place,
                "the file of '%s' describes a cone beam, but '%s' is a parallel beam", b.data->id,
                node->id);
    settle_centre(&b, built);
    settle_image(&b, scan);
    if (tf_is_cone(scan) && !tf_state_of(session, node)->provisional)
        check_clearance(&b, scan);
    keep_band(&b, built);
    TF_PUSH(
        b.ctx, built->stages,
        (tf_is_cone(scan) ? tf_cone_beam : tf_parallel_beam)(b.ctx, scan, session->graph->wide));
}

void tf_build_pet(tf_session *session, const tf_node *node, tf_built_operator *built) {
    builder b = new_builder(session, node);
    const tf_setting *template = tf_setting_of(node, "template");
    const tf_scanner *scanner = b.file.scanner;
    if (template) {
        scanner =
            tf_read_scanner(b.ctx, (tf_request){.path = template->text, .place = template->place});
        TF_PUSH(b.ctx, session->inputs, template->text);
    }
    if (!scanner)
        tf_refuse(
            b.ctx, node->place,
            "the projector '%s' needs a 'template', or 'data' that is a whole Interfile sinogram",
            node->id);
    tf_shape sinogram = tf_check_shape(b.ctx, node->place, tf_sinogram_shape(scanner));
    if (b.data && !tf_same_shape(data_shape(&b), sinogram))
        tf_refuse(b.ctx, tf_place_of(node, "data"),
                  "the data has the shape %s, but the template has %s",
                  tf_shape_text(b.ctx, data_shape(&b)), tf_shape_text(b.ctx, sinogram));
    double voxel[3] = {scanner->ring_spacing / 2, scanner->bin_size, scanner->bin_size};
    tf_shape image = image_attribute(&b, 3, voxel);
    tf_read_voxel_size(session, node, voxel);
    check_ratio(&b, voxel, scanner->bin_size);
    if (!image.rank) {
        double reach = -tf_bin_position(scanner, 0) - 1e-6,
               length = (double)(2 * scanner->rings - 1) * scanner->ring_spacing / 2;
        image = (tf_shape){3,
                           {(int64_t)ceil(length / voxel[0] - 1e-6),
                            2 * (int64_t)ceil(reach / voxel[1]) + 1,
                            2 * (int64_t)ceil(reach / voxel[2]) + 1}};
    }
    built->scanner = scanner;
    TF_PUSH(b.ctx, built->stages,
            tf_pet_projector(b.ctx, scanner, tf_check_shape(b.ctx, node->place, image), voxel,
                             session->graph->wide));
}
