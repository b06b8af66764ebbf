// The graph for a CT scan.
#include <math.h>

#include "calibration/profile.h"
#include "engine/api/trials.h"
#include "init/draft.h"

// The images that auto holds with total variation, and the rows on which weights are tried.
enum { IMAGES_HELD = 7, TRIAL_ROWS = 16 };
// Measured: from about here on, auto ends much sooner with the Fourier projector than with
// Joseph's.
enum { FOURIER_COLUMNS = 768, FOURIER_VIEWS = 300 };
// That projector takes as long for one slice as for so many.
enum { FEWEST_LANES = 4 };

typedef struct {
    tf_graph_draft *d;
    double weight;
} weighing;

static tf_grid kept_grid(const tf_graph_draft *d) {
    tf_grid grid = {0};
    for (int a = 0; a < 3; a++)
        grid.dim[a] = d->reading.kept[a].count / d->reading.bin[a];
    return grid;
}

// A plain parallel beam can run by slabs, and of any other's methods only FDK can.
static bool is_too_large_to_iterate(const tf_graph_draft *d) {
    tf_grid grid = kept_grid(d);
    double floats =
        (double)grid.dim[1] * (double)grid.dim[2] *
        (IMAGES_HELD * (double)grid.dim[2] * d->widen * d->widen + 2 * (double)grid.dim[0]);
    int64_t memory =
        tf_min(tf_available_memory(), d->ctx->memory_limit ? d->ctx->memory_limit : INT64_MAX);
    return !tf_is_plain_parallel(&d->scan) && grid.dim[1] > 1 && 4 * floats > 0.9 * (double)memory;
}

static void choose_method(tf_graph_draft *d) {
    tf_grid grid = kept_grid(d);
    if (tf_is_given(&d->projector, "method") || (d->given && tf_facts_of(d->caller).on_gpu))
        return;
    if (!tf_is_plain_parallel(&d->scan) || (double)grid.dim[2] * d->widen < FOURIER_COLUMNS ||
        grid.dim[0] * tf_min(grid.dim[1], FEWEST_LANES) < (int64_t)FOURIER_VIEWS * FEWEST_LANES)
        return;
    tf_print(&d->projector.attributes, " method=\"fourier\"");
    tf_print(&d->projector.comments,
             "  <!-- method: at this size it is several times quicker. A GPU needs joseph. -->\n");
}

// Returns whether the data can be read.
static bool look_at_scan(tf_graph_draft *d) {
    const tf_source *source = d->reading.source;
    bool is_usable = !source->missing && (tf_is_raw(&d->reading) || !source->is_counts);
    if (!is_usable)
        tf_remark(d, "%s",
                  source->missing ? source->missing
                                  : "the file has raw counts and no flats, so give the data "
                                    "'flats', or 'air-columns'");
    tf_angle_range range = tf_range_of_angles(d->angles, d->angles ? source->shape.dim[0] : 0);
    bool may_find_centre = !d->angles || (!is_usable && range.high - range.low > 0.93 * M_PI);
    if (may_find_centre && isnan(source->geometry.centre) && isnan(d->centre) && !d->scan.vectors)
        tf_print(&d->projector.attributes, " centre=\"auto\"");
    if (is_usable)
        tf_mend_data(d);
    if (is_usable && d->angles && !d->scan.vectors)
        tf_settle_geometry(d);
    return is_usable;
}

// Three times the weight that about cancels the noise which the back projection gathers in a voxel.
static double guess_weight(const tf_graph_draft *d) {
    double voxel = tf_band_pixel(d, 2) * tf_demagnification(&d->scan);
    return 3 * tf_profile_of(d->ctx, &d->band).noise * sqrt((double)d->band.shape.dim[0]) * voxel *
           voxel;
}

static const char *scan_nodes(const tf_graph_draft *d) {
    return tf_format(d->ctx,
                     "%s%s  <data      id=\"b\"     %s%s/>\n"
                     "%s  <operator  id=\"A\"      type=\"%s\" data=\"b\"%s/>\n\n",
                     tf_string(&d->nodes), tf_string(&d->data.comments),
                     d->path ? tf_format(d->ctx, " file=\"%s\"", tf_escape(d->ctx, d->path)) : "",
                     tf_string(&d->data.attributes), tf_string(&d->projector.comments),
                     tf_is_cone(&d->scan) ? "cone-beam" : "parallel-beam",
                     tf_string(&d->projector.attributes));
}

static const char *ct_nodes(const tf_graph_draft *d, const char *weight, const char *origin) {
    return tf_format(
        d->ctx,
        "%s  <!-- %s. A larger alpha gives a smoother image. -->\n"
        "  <param     id=\"alpha\"  value=\"%s\"/>\n"
        "  <function  id=\"fit\"    type=\"least-squares\" operator=\"A\" data=\"b\"/>\n"
        "  <function  id=\"tv\"     type=\"total-variation\" weight=\"alpha\"/>\n"
        "  <function  id=\"nonneg\" type=\"box\" lower=\"0\"/>\n\n"
        "  <!-- It stops within about 1 %% of the minimiser. 'tomofuse explain' says how it works. "
        "-->\n"
        "  <solver    id=\"x\"      type=\"auto\" minimise=\"fit tv nonneg\"/>\n",
        scan_nodes(d), origin, tf_escape(d->ctx, weight));
}

static const char *fdk_nodes(tf_graph_draft *d) {
    tf_remark(
        d,
        "this scan is too large for an iterative method in this memory, so the graph has FDK, "
        "which runs by slabs at full resolution. With type=\"auto\" on x, 'tomofuse explain' gives "
        "a 'bin' or 'rows' that would fit");
    return tf_format(
        d->ctx,
        "%s  <function  id=\"fit\"    type=\"least-squares\" operator=\"A\" data=\"b\"/>\n"
        "  <solver    id=\"x\"      type=\"fdk\" minimise=\"fit\"/>\n",
        scan_nodes(d));
}

// Only the rows about the middle, or about the source's plane, are read. One more on each side
// lets the projector's band take over, which knows how thick a cone's slab must be, and which rows
// a leaning scan needs.
static void try_weights(void *argument) {
    weighing *w = argument;
    const tf_graph_draft *d = w->d;
    int64_t all = kept_grid(d).dim[1], count = tf_min(TRIAL_ROWS + 2, all);
    tf_geometry g = tf_kept_geometry(&d->reading);
    double middle = tf_kept_position(&g, 1, g.centre_row);
    middle = isnan(middle) ? (double)(all - 1) / 2 : middle;
    int64_t first =
        (int64_t)fmin(fmax(round(middle - (double)(count - 1) / 2), 0), (double)(all - count));
    const char *rows = tf_rows_text(d->ctx, &d->reading, first * g.bin[1], count * g.bin[1]);
    bool may_crop = count < all && tf_is_plain(&d->scan) && !tf_is_given(&d->projector, "image");
    const char *nodes = ct_nodes(d, tf_format(d->ctx, "%.2g", w->weight), "A trial");
    w->weight =
        tf_trial_weight(d, tf_format(d->ctx, "<graph>\n%s</graph>", nodes), may_crop ? rows : NULL);
}

static const char *weighed_nodes(tf_graph_draft *d, bool is_usable) {
    if (d->weight)
        return ct_nodes(d, d->weight, "The weight that was given");
    weighing w = {d, is_usable ? guess_weight(d) : 0};
    w.weight = w.weight > 0 ? w.weight : 0.01;
    bool can_run = is_usable && (d->angles || d->scan.vectors),
         is_tried = can_run && tf_try(d->ctx, try_weights, &w) == TF_OK;
    tf_check_stop(d->ctx);
    if (can_run && !is_tried)
        tf_remark(d, "alpha is only a guess, since %s", d->ctx->message);
    return ct_nodes(d, tf_format(d->ctx, "%.2g", w.weight),
                    is_tried ? "The weight that weight=\"auto\" chose on the middle rows"
                             : "A guess; weight=\"auto\" on tv would choose one from the data");
}

void tf_draft_ct(tf_graph_draft *d) {
    const tf_source *source = d->reading.source;
    const tf_geometry *g = &source->geometry;
    if (!isnan(g->source_distance))
        d->scan = (tf_scan){.source_distance = g->source_distance,
                            .detector_distance = g->detector_distance,
                            .source_offset = g->source_offset};
    d->scan.roll = tf_kept_geometry(&d->reading).roll, d->scan.tilt = g->tilt,
    d->scan.shifts = g->shifts;
    d->angles = g->angles;
    d->angle_unit = g->angles ? g->angle_unit : M_PI / 180;
    tf_take_given_geometry(d);
    if (source->channels > 1 && !tf_is_given(&d->data, "channel")) {
        tf_print(&d->data.attributes, " channel=\"0\"");
        tf_remark(d,
                  "this is the first of %lld channels; without 'channel' the graph reconstructs "
                  "them all, and 'channel-weight' on tv then couples them",
                  (long long)source->channels);
    }
    if (source->is_counts && !tf_is_raw(&d->reading))
        tf_find_fields(d);
    if (!d->scan.vectors)
        tf_find_angles(d);
    bool is_usable = look_at_scan(d);
    choose_method(d);
    const char *nodes = is_too_large_to_iterate(d) ? fdk_nodes(d) : weighed_nodes(d, is_usable);
    d->nodes = (tf_text){.ctx = d->ctx};
    tf_print(&d->nodes, "%s", nodes);
}
