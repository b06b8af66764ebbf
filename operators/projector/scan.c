// Settles a CT projector's geometry from its attributes, its data's file, and the defaults.
#include <math.h>

#include "operators/projector/draft.h"
#include "operators/projector/projector.h"

static double first_known(double preferred, double otherwise) {
    return isnan(preferred) ? otherwise : preferred;
}

static void settle_detector(tf_scan_draft *b, tf_scan *scan) {
    tf_shape detector = tf_shape_of(b->attributes, "detector", 1, 2);
    if (!b->data && !detector.rank)
        tf_refuse(b->ctx, b->node->place,
                  "the projector '%s' needs 'data' or 'detector' to say how large its detector is",
                  b->node->id);
    scan->data = b->data ? b->builder->operand(b->builder, b->data).array->shape
                         : (tf_shape){detector.rank + 1, {1, detector.dim[0], detector.dim[1]}};
    if (b->data && (b->file.channels || scan->data.rank == 4 ||
                    (scan->data.rank == 3 && detector.rank == 1))) {
        b->channels = scan->data.dim[0];
        scan->data = tf_without_first_axis(scan->data);
        b->file = b->file.channels ? b->file : tf_no_geometry();
    }
    if (b->data && (scan->data.rank < 2 || scan->data.rank > 3))
        tf_refuse(b->ctx, tf_place_of(b->node, "data"),
                  "CT data is [view, row, column] or [view, column], after any channels, but '%s' "
                  "has the shape %s",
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
static void settle_angles(const tf_scan_draft *b, tf_scan *scan) {
    tf_numbers given = tf_numbers_of(b->attributes, "angles");
    tf_place place = tf_place_of(b->node, "angles");
    if (!given.count && !b->file.angles)
        tf_refuse(b->ctx, place, "the projector '%s' needs 'angles'%s", b->node->id,
                  b->data
                      ? tf_format(b->ctx, ", because the data '%s' comes with none", b->data->id)
                      : "");
    if (!b->data)
        scan->data.dim[0] = given.count;
    int64_t count = scan->data.dim[0];
    if (given.count)
        tf_check_view_count(b, "angles", given.count, count);
    double stated = tf_same(tf_word(b->node, "angle-unit"), "radian") ? 1 : M_PI / 180;
    double unit = given.count || tf_setting_of(b->node, "angle-unit") ? stated : b->file.angle_unit;
    int64_t all = given.count ? given.count : b->file.extent[0];
    double *listed = TF_NEW(b->ctx, double, all), *angles = TF_NEW(b->ctx, double, count);
    for (int64_t v = 0; v < all; v++)
        listed[v] =
            given.count ? given.at[v] * unit : b->file.angles[v] * (unit / b->file.angle_unit);
    tf_angle_doubt doubt = tf_doubt_angles(listed, all, unit);
    if (doubt.other_unit && !b->attributes->has_stand_ins)
        tf_warn(b->ctx, place,
                "the angles run from %g to %g %s; if they are in %ss, the unit is wrong "
                "(angle-unit=\"%s\")",
                doubt.low, doubt.high, unit == 1 ? "radians" : "degrees", doubt.other_unit,
                doubt.other_unit);
    double sense = tf_is_on(b->node, "reverse-angles") ? -1 : 1;
    // Columns that run the other way are those of the opposite view, with the source behind it.
    for (int64_t v = 0; v < count; v++)
        angles[v] = sense * listed[given.count == count ? v : tf_view_in_file(&b->file, v)] +
                    b->file.angle_offset + (b->file.is_mirrored ? M_PI : 0);
    scan->angles = angles;
}

// A position on the detector is given in the file's pixels, before any are dropped.
static double kept_position(const tf_scan_draft *b, const char *name, double in_file, int axis) {
    double position = tf_number_of(b->attributes, name,
                                   first_known(in_file, (double)(b->file.extent[axis] - 1) / 2));
    if (fabs(position) > 1e6 + (double)b->file.extent[axis])
        tf_refuse(b->ctx, tf_place_of(b->node, name), "'%s' is %g, which is far from the detector",
                  name, position);
    return tf_kept_position(&b->file, axis, position);
}

static void settle_cone(const tf_scan_draft *b, tf_scan *scan) {
    double side = b->file.source_distance < 0 || b->file.is_mirrored ? -1 : 1;
    double source =
        tf_positive_of(b->attributes, "source-distance", side * b->file.source_distance);
    double detector =
        tf_number_of(b->attributes, "detector-distance", side * b->file.detector_distance);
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

typedef struct {
    const tf_scan_draft *b;
    const tf_scan *scan;
    double column; // of the file
} centre_search;

static void search_for_centre(void *argument) {
    centre_search *s = argument;
    const tf_scan_draft *b = s->b;
    s->column = tf_position_in_file(
        &b->file, 2,
        b->builder->find_centre(b->builder, b->data, s->scan, tf_place_of(b->node, "centre")));
}

static double centre_in_file(const tf_scan_draft *b, const tf_scan *scan) {
    if (!b->file.centre_may_be_offset || tf_setting_of(b->node, "centre"))
        return b->file.centre;
    centre_search search = {b, scan, NAN};
    if (!b->builder->awaits_solver && tf_try(b->ctx, search_for_centre, &search) == TF_STOPPED)
        tf_fail_again(b->ctx);
    tf_stated_centre centre = tf_interpret_centre(b->ctx, &b->file, search.column);
    if (!tf_setting_of(b->node, "band"))
        tf_warn(b->ctx, b->node->place, "%s; centre=\"%.2f\" says the same without this warning",
                centre.account, centre.column);
    return centre.column;
}

// The columns that a parallel beam's rolled axis moves, from the file's middle row to the kept one.
static double drift(const tf_scan_draft *b, const tf_scan *scan) {
    if (tf_is_cone(scan) || scan->roll == 0)
        return 0;
    double middle = tf_kept_position(&b->file, 1, (double)(b->file.extent[1] - 1) / 2);
    return ((double)(scan->data.dim[1] - 1) / 2 - middle) * tan(scan->roll) * scan->pixel_height /
           scan->pixel;
}

static void settle_centre(const tf_scan_draft *b, tf_scan *scan, tf_built_operator *built) {
    tf_place place = tf_place_of(b->node, "centre");
    const tf_setting *centre = tf_setting_of(b->node, "centre");
    // An id called "auto" keeps its meaning.
    built->has_found_centre = centre && tf_same(centre->text, "auto") && !centre->nodes.count;
    if (!built->has_found_centre) {
        scan->centre = kept_position(b, "centre", centre_in_file(b, scan), 2) + drift(b, scan);
        return;
    }
    if (!b->data || b->builder->awaits_solver)
        tf_refuse(
            b->ctx, place,
            "centre=\"auto\" needs 'data', and angles, that are known before any solver runs");
    if (b->channels && !(b->file.channels && tf_setting_of(b->data, "file")))
        tf_refuse(b->ctx, place,
                  "centre=\"auto\" takes channels only from a file that labels them; find the "
                  "centre from one channel");
    double column = b->builder->find_centre(b->builder, b->data, scan, place);
    built->found_centre = tf_position_in_file(&b->file, 2, column - drift(b, scan));
    scan->centre = 0;
    scan->centre = column - tf_axis_column(scan);
}

static void settle_pixels(const tf_scan_draft *b, tf_scan *scan, bool is_cone) {
    double pixel = tf_positive_of(b->attributes, "pixel-size", NAN);
    // A cone has the magnification in its distances.
    double lens = is_cone ? b->file.magnification : 1;
    scan->pixel =
        first_known(pixel, first_known(lens * b->file.pixel, 1)) * tf_spacing(&b->file, 2);
    scan->pixel_height =
        first_known(pixel, first_known(lens * b->file.pixel_height, 1)) * tf_spacing(&b->file, 1);
}

static void settle_circle(const tf_scan_draft *b, tf_scan *scan, bool is_cone) {
    settle_angles(b, scan);
    settle_pixels(b, scan, is_cone);
    if (is_cone)
        settle_cone(b, scan);
    else if (b->data && !isnan(b->file.source_distance))
        tf_warn(b->ctx, b->node->place,
                "the file of '%s' describes a cone beam, but '%s' is a parallel beam", b->data->id,
                b->node->id);
    tf_settle_lean(b, scan);
}

static void keep_band(const tf_scan_draft *b, tf_scan *scan, tf_built_operator *built) {
    tf_shape band = tf_shape_of(b->attributes, "band", 1, 1);
    int64_t most = band.rank ? band.dim[0] : INT64_MAX;
    if (tf_is_plain(scan))
        built->band = tf_keep_band(scan, most);
    tf_beam *beam = tf_beam_of(b->ctx, scan);
    if (!tf_is_plain(scan))
        built->band = tf_keep_middle_slices(b->ctx, beam, most);
    built->beam = beam;
}

void tf_read_scan(const tf_builder *builder, bool is_cone, tf_built_operator *built) {
    const tf_node *node = builder->node, *data = tf_linked(node, "data");
    tf_scan_draft b = {builder, builder->ctx,
                       node,    builder->attributes,
                       data,    data ? *builder->operand(builder, data).geometry : tf_no_geometry(),
                       0};
    tf_scan *scan = TF_NEW(b.ctx, tf_scan, 1);
    settle_detector(&b, scan);
    (tf_setting_of(node, "vectors") ? tf_settle_vectors : settle_circle)(&b, scan, is_cone);
    tf_check_shape(b.ctx, node->place, scan->data);
    tf_settle_shifts(&b, scan);
    const char *half_fan = tf_word(node, "half-fan");
    scan->fan = tf_same(half_fan, "true")    ? TF_HALF_FAN
                : tf_same(half_fan, "false") ? TF_WHOLE_FAN
                                             : TF_HALF_FAN_IF_FAR;
    if (!scan->vectors)
        settle_centre(&b, scan, built);
    tf_settle_volume(&b, scan);
    tf_state_facts(&b, scan, drift(&b, scan), built);
    built->unit = tf_setting_of(node, "pixel-size") || scan->vectors ? TF_SOME_UNIT
                  : isnan(b.file.pixel)                              ? TF_NO_UNIT
                                                                     : b.file.unit;
    keep_band(&b, scan, built);
    built->scan = scan;
    built->channels = b.channels;
    built->has_voxels = true;
    memcpy(built->voxel, scan->voxel, sizeof built->voxel);
}
