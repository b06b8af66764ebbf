// Looks at a band of a CT scan for what would spoil its image, and writes each remedy.
#include <math.h>

#include "calibration/centre.h"
#include "calibration/fan_centre.h"
#include "calibration/level.h"
#include "calibration/profile.h"
#include "graph/attributes.h"
#include "init/draft.h"

// In columns: the data's own estimate of the centre is about this uncertain.
static const double centre_tolerance = 0.4;

static tf_findings read_band(tf_graph_draft *d) {
    tf_findings found = {0};
    tf_free_array(d->ctx, &d->band);
    d->band = tf_load_band(d->ctx, &d->reading, &found);
    return found;
}

static const char *take_as_air(tf_graph_draft *d, const tf_profile *profile, int side) {
    tf_span kept = d->reading.kept[2];
    int64_t width = (profile->edge_width * d->reading.bin[2] - 1) * kept.step + 1,
            end = kept.first + (kept.count - 1) * kept.step + 1;
    d->reading.air = (tf_span){side ? end - width : kept.first, width, 1};
    return tf_format(d->ctx, "air-columns=\"%lld:%lld\"", (long long)d->reading.air.first,
                     (long long)d->reading.air.first + width);
}

// Returns whether the data turns out to need its logarithm taken.
static bool find_open_beam(tf_graph_draft *d) {
    tf_profile profile = tf_profile_of(d->ctx, &d->band);
    if (profile.open_beam == 0 || tf_is_given(&d->data, "transmission"))
        return false;
    if (profile.open_beam < 1.5) {
        d->reading.white_level = 1;
        tf_remedy(d, &d->data, "transmission=\"true\"",
                  "air is the highest value, at %.2f, as in data that has no logarithm taken",
                  profile.open_beam);
        return true;
    }
    tf_find_fields(d);
    if (!d->reading.flats)
        tf_remedy(d, &d->data, take_as_air(d, &profile, profile.bright_edge),
                  "air is the highest value, at %.3g, as in raw counts, and there are no flats",
                  profile.open_beam);
    return true;
}

// Air that is not 0 shows that the flats were taken in a brighter or dimmer beam.
static bool find_air(tf_graph_draft *d) {
    tf_profile profile = tf_profile_of(d->ctx, &d->band);
    int side = !profile.edges[0].is_air;
    tf_edge edge = profile.edges[side];
    if (d->reading.air.count || !edge.is_air || fabs(edge.level) <= 0.02 * profile.range)
        return false;
    tf_remedy(d, &d->data, take_as_air(d, &profile, side), "air transmits %.2f and not 1",
              exp(-edge.level));
    return true;
}

// Zingers come first, since they can hide the other faults.
void tf_mend_data(tf_graph_draft *d) {
    tf_context *ctx = d->ctx;
    tf_findings found = read_band(d);
    if (!tf_is_raw(&d->reading) && !find_open_beam(d))
        return;
    found = d->reading.source->is_counts ? found : read_band(d);
    if (found.zingers && !tf_is_given(&d->data, "remove-zingers")) {
        d->reading.removes_zingers = true;
        tf_remedy(d, &d->data, "remove-zingers=\"true\"",
                  "some pixels are far brighter than their neighbours, or than in the other flats");
        found = read_band(d);
    }
    if (tf_is_given(&d->data, "interpolate-flats"))
        found.drift = 0;
    if (tf_is_given(&d->data, "skip-views"))
        found.dark_views.count = 0;
    if (found.drift > 0) {
        d->reading.follows_drift = true;
        tf_remedy(d, &d->data, "interpolate-flats=\"true\"",
                  "the flats change by %.2g %% during the scan", 100 * found.drift);
    }
    if (found.dark_views.count) {
        tf_skip_views(ctx, &d->reading, found.dark_views.at, found.dark_views.count);
        tf_remedy(d, &d->data, tf_format(ctx, "skip-views=\"%s\"", tf_dark_views_text(ctx, &found)),
                  "some views are far darker than the others, as when the shutter is closed");
    }
    if (found.drift > 0 || found.dark_views.count)
        read_band(d);
    if (find_air(d))
        read_band(d);
}

typedef struct {
    tf_graph_draft *d;
    const tf_profile *profile;
    double doubt;  // in the band's columns
    double column; // of the file, as 'centre' takes it
} search;

static void find_centre(void *argument) {
    search *s = argument;
    tf_graph_draft *d = s->d;
    double axis = tf_find_centre(d->ctx, TF_NOWHERE, &d->scan, &d->band);
    if (tf_is_plain_parallel(&d->scan) && s->doubt > centre_tolerance / 2 &&
        s->profile->edges[0].is_air && s->profile->edges[1].is_air &&
        !tf_is_full_turn(d->scan.angles, d->band.shape.dim[0])) {
        double of_mass = tf_centre_from_mass(s->profile, &d->band, d->scan.angles);
        axis = fabs(of_mass - axis) < 2 * s->doubt ? of_mass : axis;
    }
    tf_geometry g = tf_kept_geometry(&d->reading);
    s->column = tf_position_in_file(&g, 2, axis + d->scan.centre - tf_axis_column(&d->scan));
}

// A header's centre is kept where the data bears it out, since the scanner may know it better.
static double choose_centre(tf_graph_draft *d, const tf_profile *profile) {
    tf_context *ctx = d->ctx;
    const tf_geometry kept = tf_kept_geometry(&d->reading), *g = &kept;
    tf_grid grid = tf_grid_of(d->band.shape, TF_FILE_ORDER, true);
    search shown = {d, profile, tf_centre_doubt(profile, grid.dim[1]), NAN};
    if (tf_try(ctx, find_centre, &shown) != TF_OK && isnan(g->centre)) {
        tf_remark(d, "the axis is taken to be in the middle of the detector, since %s",
                  ctx->message);
        return (double)(g->extent[2] - 1) / 2;
    }
    if (isnan(g->centre)) {
        tf_print(&d->projector.comments,
                 "  <!-- centre: opposite views mirror each other about this column. -->\n");
        tf_print(&d->projector.attributes, " centre=\"%.2f\"", shown.column);
        return shown.column;
    }
    tf_stated_centre stated = g->centre_may_be_offset ? tf_interpret_centre(ctx, g, shown.column)
                                                      : (tf_stated_centre){g->centre, NULL};
    // The ends of a half turn say less where the views are far apart.
    double tolerance =
        tf_spacing(g, 2) *
        (shown.doubt + fmax(centre_tolerance, 0.1 * (double)grid.dim[2] / (double)grid.dim[0]));
    bool is_wrong = fabs(shown.column - stated.column) > tolerance;
    double centre = is_wrong ? shown.column : stated.column;
    const char *attribute = tf_format(ctx, "centre=\"%.2f\"", centre);
    if (is_wrong && stated.account)
        tf_remedy(d, &d->projector, attribute, "%s; but that makes it %.2f", stated.account,
                  stated.column);
    else if (is_wrong)
        tf_remedy(d, &d->projector, attribute,
                  "the file puts the axis at column %.2f, but opposite views agree about another",
                  stated.column);
    else if (stated.account)
        tf_remedy(d, &d->projector, attribute, "%s", stated.account);
    return centre;
}

// The image's corners must stay clear of a cone's source.
static double widest_image(const tf_scan *scan, double columns) {
    double span = fabs(tf_source_to_detector(scan));
    return tf_is_cone(scan) ? fmax(1.3 * span / ((columns + 4) * scan->pixel), 1) : INFINITY;
}

static void describe_scan(tf_graph_draft *d, const tf_geometry *g) {
    tf_scan *scan = &d->scan;
    int64_t views = g->kept[0].count;
    double *angles = TF_NEW(d->ctx, double, views);
    bool is_reversed = d->projector.given && tf_is_on(d->projector.given, "reverse-angles");
    tf_spot *shifts = scan->shifts ? TF_NEW(d->ctx, tf_spot, views) : NULL;
    for (int64_t v = 0; v < views; v++) {
        int64_t view = tf_view_in_file(g, v);
        angles[v] = is_reversed ? -d->angles[view] : d->angles[view];
        if (shifts)
            shifts[v] = (tf_spot){scan->shifts[view].row / tf_spacing(g, 1),
                                  scan->shifts[view].column / tf_spacing(g, 2)};
    }
    scan->angles = angles;
    scan->shifts = shifts;
    scan->pixel = tf_band_pixel(d, 2);
    scan->pixel_height = tf_band_pixel(d, 1);
    scan->data = d->band.shape;
}

static void check_sense(tf_graph_draft *d) {
    if (!tf_is_cone(&d->scan) || d->scan.tilt != 0 || d->scan.pitch != 0 ||
        tf_is_given(&d->projector, "reverse-angles"))
        return;
    tf_array level = tf_levelled(d->ctx, &d->scan, &d->band);
    bool is_reversed = tf_turns_the_other_way(d->ctx, &d->scan, &level);
    tf_free_array(d->ctx, &level);
    if (!is_reversed)
        return;
    double *angles = TF_NEW(d->ctx, double, d->scan.data.dim[0]);
    for (int64_t v = 0; v < d->scan.data.dim[0]; v++)
        angles[v] = -d->scan.angles[v];
    d->scan.angles = angles;
    tf_remedy(d, &d->projector, "reverse-angles=\"true\"",
              "opposite rays agree far better if the object turns the other way");
}

static void look_for_roll(tf_graph_draft *d, const tf_geometry *g) {
    search rough = {d, NULL, 0, (double)(g->extent[2] - 1) / 2};
    tf_try(d->ctx, find_centre, &rough);
    if (tf_mend_roll(d,
                     rough.column + (tf_axis_column(&d->scan) - d->scan.centre) * tf_spacing(g, 2)))
        read_band(d);
}

void tf_settle_geometry(tf_graph_draft *d) {
    tf_scan *scan = &d->scan;
    tf_geometry g = tf_kept_geometry(&d->reading);
    describe_scan(d, &g);
    if (tf_may_show_roll(d))
        look_for_roll(d, &g);
    check_sense(d);
    tf_profile profile = tf_profile_of(d->ctx, &d->band);
    double centre = isnan(d->centre) ? choose_centre(d, &profile) : d->centre;
    scan->centre = tf_kept_position(&g, 2, centre);
    tf_extent extent = tf_extent_of(&profile, tf_axis_column(scan),
                                    tf_is_full_turn(scan->angles, scan->data.dim[0]));
    if (extent.is_half_fan && !tf_is_given(&d->projector, "half-fan"))
        tf_remedy(d, &d->projector, "half-fan=\"true\"",
                  "the axis is off to one side, and the object passes that edge of the detector");
    if (tf_is_given(&d->projector, "widen") || tf_is_given(&d->projector, "image"))
        return;
    d->widen = fmin(extent.widen, widest_image(scan, (double)profile.columns));
    if (d->widen > 1)
        tf_remedy(d, &d->projector, tf_format(d->ctx, "widen=\"%.2f\"", d->widen),
                  extent.is_truncated ? "the object is wider than the detector; only the part that "
                                        "every view sees will be right, and that up to an offset"
                                      : "a full turn sees more than the detector's width");
}
