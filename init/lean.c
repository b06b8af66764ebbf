// Looks at a few whole views of a CT scan for an axis that leans, and writes the remedy.
#include "calibration/roll.h"
#include "init/draft.h"

enum {
    FEWEST_ROWS = 16,
    LONGEST_SIDE = 384, // of a view, once it is binned
};
// A file that is larger than this, and keeps many views in each chunk, takes too long to sample.
static const int64_t most_elements = INT64_C(1) << 28;
// In pixels: a roll that moves no pixel further than this is left alone.
static const double tolerance = 0.5;

static double roll_in_views(const tf_graph_draft *d, double axis) {
    int64_t views[TF_MOST_ROLL_VIEWS], count = tf_views_for_roll(&d->scan, views);
    tf_geometry g = tf_kept_geometry(&d->reading);
    tf_reading few = d->reading;
    tf_scan scan = d->scan;
    int64_t in_file[TF_MOST_ROLL_VIEWS];
    double angles[TF_MOST_ROLL_VIEWS];
    tf_spot shifts[TF_MOST_ROLL_VIEWS];
    for (int a = 1; a < 3; a++) {
        few.kept[a] = few.source->geometry.kept[a];
        few.bin[a] = tf_ceil_div(few.kept[a].count, LONGEST_SIDE);
    }
    // These are in the band's pixels.
    double high = (double)few.bin[1] / tf_spacing(&g, 1),
           wide = (double)few.bin[2] / tf_spacing(&g, 2);
    for (int64_t v = 0; v < count; v++) {
        tf_spot shift = scan.shifts ? scan.shifts[views[v]] : (tf_spot){0};
        in_file[v] = tf_view_in_file(&g, views[v]);
        angles[v] = scan.angles[views[v]];
        shifts[v] = (tf_spot){shift.row / high, shift.column / wide};
    }
    few.views = in_file, few.kept[0].count = count;
    scan.angles = angles, scan.shifts = shifts;
    scan.pixel *= wide, scan.pixel_height *= high;
    scan.centre = (axis - (double)(few.bin[2] - 1) / 2) / (double)few.bin[2];
    tf_array data = tf_load_views(d->ctx, &few, count, (tf_slab){0});
    double roll = tf_find_roll(d->ctx, &scan, &data);
    tf_free_array(d->ctx, &data);
    return roll;
}

bool tf_may_show_roll(const tf_graph_draft *d) {
    const tf_source *source = d->reading.source;
    return !tf_is_given(&d->projector, "roll") && !tf_is_given(&d->data, "straighten") &&
           d->scan.pitch == 0 && source->geometry.extent[1] >= FEWEST_ROWS &&
           !(source->prefers_many_views && tf_elements(source->shape) > most_elements) &&
           tf_views_for_roll(&d->scan, (int64_t[TF_MOST_ROLL_VIEWS]){0});
}

bool tf_mend_roll(tf_graph_draft *d, double axis) {
    const int64_t *extent = d->reading.source->geometry.extent;
    double more = roll_in_views(d, axis);
    if (fabs(more) * (double)tf_max(extent[1], extent[2]) / 2 < tolerance)
        return false;
    double degrees = round((d->scan.roll + more) * 180e3 / M_PI) / 1e3;
    // Straightened, a parallel beam keeps its quick projectors, and runs by slabs.
    bool turns_data = tf_is_plain_parallel(&d->scan);
    *(turns_data ? &d->reading.straightening : &d->scan.roll) = degrees * M_PI / 180;
    tf_remedy(d, turns_data ? &d->data : &d->projector,
              tf_format(d->ctx, "%s=\"%.3f\"", turns_data ? "straighten" : "roll", degrees),
              "opposite views mirror each other about a line that leans by %.3g degrees", degrees);
    return true;
}
