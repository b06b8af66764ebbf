// Warns where a scan, once it is read, shows that its projector's geometry does not suit it.
#include <math.h>

#include "calibration/centre.h"
#include "calibration/profile.h"
#include "engine/evaluate/evaluator.h"

// A few rows are enough to see the geometry, and fewer views than this say nothing sure.
enum { ROWS = 4, FEWEST_VIEWS = 16 };

typedef struct {
    tf_revision *revision;
    const tf_node_state *data;
    const tf_node *node;
    const tf_scan *scan;
    tf_array rows;
    double found; // the axis, as a column of the data
} check;

// Of those that this rank holds, the rows nearest the middle or the source's plane.
static tf_array copy_rows(const check *c, bool *has_plane) {
    const tf_array *whole = &c->data->outputs.at[0]->array;
    tf_array held = tf_held(whole);
    tf_grid grid = tf_grid_of(held.shape, held.layout, true);
    const tf_built_operator *built = tf_record_of(c->revision, c->node)->built;
    double middle = tf_is_cone(c->scan)
                        ? c->scan->centre_row + (double)(built->band.first - whole->slab.first)
                        : (double)(grid.dim[1] - 1) / 2;
    int64_t count = tf_min(ROWS, grid.dim[1]), first = llround(middle - (double)(count - 1) / 2);
    *has_plane = first >= -1 && first + count <= grid.dim[1] + 1;
    first = tf_min(tf_max(first, 0), grid.dim[1] - count);
    tf_array rows = tf_new_array(c->revision->ctx, (tf_shape){3, {grid.dim[0], count, grid.dim[2]}},
                                 held.dtype);
    tf_copy_box(rows.data, tf_grid_of(rows.shape, TF_FILE_ORDER, true).stride,
                tf_offset(held.data, held.dtype, first * grid.stride[1]), grid.stride,
                rows.shape.dim, held.dtype);
    return rows;
}

static void find_centre(void *argument) {
    check *c = argument;
    c->found = tf_find_centre(c->revision->ctx, TF_NOWHERE, c->scan, &c->rows);
}

// Returns whether it warned.
static bool check_centre(check *c, const tf_profile *profile) {
    tf_context *ctx = c->revision->ctx;
    const tf_geometry *g = &c->data->file.geometry;
    // The estimate is poorer where the views are far apart.
    double columns = (double)c->rows.shape.dim[2],
           doubt = 1 + 0.5 * columns / (double)c->rows.shape.dim[0];
    if (tf_setting_of(c->node, "centre") || tf_try(ctx, find_centre, c) != TF_OK ||
        fabs(c->found - tf_axis_column(c->scan)) <
            fmin(doubt, 0.05 * columns) + tf_centre_doubt(profile, c->rows.shape.dim[1]))
        return false;
    double centre = c->found + c->scan->centre - tf_axis_column(c->scan);
    tf_warn(ctx, c->node->place,
            "'%s' has its axis at column %.2f, but opposite views of '%s' agree about column %.2f. "
            "Set 'centre' to that, or to \"auto\"",
            c->node->id, tf_position_in_file(g, 2, c->scan->centre), c->data->node->id,
            tf_position_in_file(g, 2, centre));
    return true;
}

static void check_extent(const check *c, const tf_profile *profile) {
    tf_context *ctx = c->revision->ctx;
    const tf_scan *scan = c->scan;
    double axis = tf_axis_column(scan), columns = (double)profile->columns;
    tf_extent extent =
        tf_extent_of(profile, axis, tf_is_full_turn(scan->angles, scan->data.dim[0]));
    double width = (double)scan->image.dim[scan->image.rank - 1] * scan->voxel[2] /
                   (columns * scan->pixel * tf_demagnification(scan));
    // An image that reaches 15 % beyond the detector, or nine tenths of a half fan, is wide enough.
    if (extent.is_truncated && width < 1.15 * 2 * fmax(axis, columns - axis) / columns &&
        !tf_setting_of(c->node, "widen"))
        tf_warn(ctx, c->node->place,
                "the object in '%s' is wider than the detector, so what lies outside the image of "
                "'%s' will brighten its rim. widen=\"%.2f\" makes room for it, and fbp needs "
                "beyond=\"mirror\"",
                c->data->node->id, c->node->id, extent.widen);
    else if (extent.is_half_fan && width < 0.9 * extent.widen && !tf_setting_of(c->node, "widen"))
        tf_warn(ctx, c->node->place,
                "the axis of '%s' is off to one side, so a full turn sees more than the image of "
                "'%s' holds. widen=\"%.2f\" makes room for it",
                c->data->node->id, c->node->id, extent.widen);
    if (extent.is_half_fan && scan->fan == TF_HALF_FAN_IF_FAR && !tf_is_far_off_centre(scan))
        tf_warn(ctx, c->node->place,
                "the object in '%s' passes one edge of the detector, so filtered back projection "
                "needs half-fan=\"true\" on '%s'",
                c->data->node->id, c->node->id);
}

static bool check_projector(check *c) {
    tf_context *ctx = c->revision->ctx;
    bool has_plane;
    c->rows = copy_rows(c, &has_plane);
    if (!has_plane && c->revision->turns) {
        tf_free_array(ctx, &c->rows);
        return false;
    }
    tf_profile profile = tf_profile_of(ctx, &c->rows);
    if (profile.open_beam > 0 && !tf_is_raw(&c->data->file.reading)) {
        tf_warn(ctx, c->data->node->place,
                "air is the highest value in '%s', at %.3g, so it seems to hold transmissions and "
                "not line integrals. %s",
                c->data->node->id, profile.open_beam,
                fabs(profile.open_beam - 1) < 0.1 ? "transmission=\"true\" takes the logarithm"
                                                  : "Give it 'flats' or 'air-columns'");
    } else if (tf_is_plain(c->scan) && profile.range > 10 * profile.noise &&
               !(has_plane && check_centre(c, &profile))) {
        check_extent(c, &profile);
    }
    tf_free_array(ctx, &c->rows);
    return true;
}

// Only the first projector is checked, since the others are often copies of it.
bool tf_check_scan(tf_revision *revision, const tf_node_state *data) {
    const tf_array *array = &data->outputs.at[0]->array;
    if (!tf_is_root(revision->ctx) || array->shape.dim[0] < FEWEST_VIEWS ||
        (array->slab.count && array->slab.axis != 1))
        return true;
    TF_EACH (node, revision->graph->nodes) {
        const tf_node_record *record = tf_record_of(revision, *node);
        if (!record->built || !record->built->scan || tf_linked(*node, "data") != data->node)
            continue;
        return tf_same(tf_word(*node, "check"), "false") ||
               record->built->stages.at[0]->data_channels || record->has_stand_ins ||
               check_projector(&(check){revision, data, *node, .scan = record->built->scan});
    }
    return true;
}
