// Takes up what the caller's own graph says of a scan, which init then neither seeks nor changes.
#include <math.h>

#include "base/file.h"
#include "engine/api/trials.h"
#include "init/draft.h"

bool tf_is_given(const tf_node_draft *node, const char *attribute) {
    const tf_setting *setting = node->given ? tf_setting_of(node->given, attribute) : NULL;
    return setting && !tf_same(setting->text, "auto");
}

static void copy_attributes(tf_context *ctx, tf_node_draft *node) {
    TF_EACH (setting, node->given->settings) {
        const tf_attribute *attribute = setting->attribute;
        const char *text =
            attribute->kind == TF_KIND_PATH ? tf_absolute_path(ctx, setting->text) : setting->text;
        if (tf_is_given(node, attribute->name) && !tf_same(attribute->name, "file") &&
            !(tf_is(node->given, "operator") && tf_same(attribute->name, "data")))
            tf_print(&node->attributes, " %s=\"%s\"", attribute->name, tf_escape(ctx, text));
    }
}

// A list may be for the kept views or for all the file's. This gives one for all, or NULL.
static double *for_each_view(const tf_graph_draft *d, tf_attributes *a, const char *name,
                             bool may_repeat) {
    tf_numbers given = tf_known_numbers_of(a, name);
    tf_geometry g = tf_kept_geometry(&d->reading);
    int64_t all = g.extent[0], kept = g.kept[0].count;
    if (!given.count || given.count == all)
        return given.at;
    if (given.count != kept && !(may_repeat && given.count == 1))
        tf_refuse(d->ctx, tf_place_of(a->node, name),
                  "there are %lld %s, but the scan has %lld projections. Its shape is %s, and the "
                  "views must come first",
                  (long long)given.count, name, (long long)kept,
                  tf_shape_text(d->ctx, d->reading.source->shape));
    double *numbers = TF_NEW(d->ctx, double, all);
    for (int64_t v = 0; v < all; v++)
        numbers[v] = given.at[0];
    for (int64_t v = 0; v < given.count; v++)
        numbers[tf_view_in_file(&g, v)] = given.at[v];
    return numbers;
}

static void take_angles(tf_graph_draft *d, tf_attributes *a) {
    double *angles = for_each_view(d, a, "angles", false);
    if (!angles)
        return;
    d->angle_unit = M_PI / 180;
    for (int64_t v = 0; v < d->reading.source->geometry.extent[0]; v++)
        angles[v] *= d->angle_unit;
    d->angles = angles;
}

static void take_shifts(tf_graph_draft *d, tf_attributes *a) {
    const double *rows = for_each_view(d, a, "row-shifts", true),
                 *columns = for_each_view(d, a, "column-shifts", true);
    int64_t views = rows || columns ? d->reading.source->geometry.extent[0] : 0;
    tf_spot *shifts = TF_NEW(d->ctx, tf_spot, views);
    for (int64_t v = 0; v < views; v++) {
        tf_spot own = d->scan.shifts ? d->scan.shifts[v] : (tf_spot){0};
        shifts[v] = (tf_spot){rows ? rows[v] : own.row, columns ? columns[v] : own.column};
    }
    d->scan.shifts = views ? shifts : d->scan.shifts;
}

static void take_cone(tf_graph_draft *d, tf_attributes *a) {
    tf_scan *scan = &d->scan;
    const tf_geometry *g = &d->reading.source->geometry;
    double side = g->source_distance < 0 ? -1 : 1;
    scan->source_distance = side * tf_positive_of(a, "source-distance", side * g->source_distance);
    scan->detector_distance =
        side * tf_number_of(a, "detector-distance", side * g->detector_distance);
    if (isnan(scan->source_distance + scan->detector_distance))
        tf_refuse(d->ctx, a->node->place, "a cone beam needs '%s'",
                  isnan(scan->source_distance) ? "source-distance" : "detector-distance");
    // The band is read about the source's plane.
    tf_source *source = TF_NEW(d->ctx, tf_source, 1);
    *source = *d->reading.source;
    source->geometry.centre_row = tf_number_of(a, "centre-row", g->centre_row);
    d->reading.source = source;
}

static void take_geometry(tf_graph_draft *d, tf_attributes *a) {
    bool is_cone = tf_same(a->node->definition->type, "cone-beam");
    if (tf_is_given(&d->projector, "vectors")) {
        // Only their being there matters, since they leave no geometry to find.
        d->scan.vectors = TF_NEW(d->ctx, tf_view, 1);
        d->scan.source_distance = is_cone;
        return;
    }
    take_angles(d, a);
    take_shifts(d, a);
    if (is_cone)
        take_cone(d, a);
    d->pixel = tf_positive_of(a, "pixel-size", NAN);
    d->centre = tf_is_given(&d->projector, "centre") ? tf_number_of(a, "centre", NAN) : NAN;
    d->widen = tf_positive_of(a, "widen", 1);
    d->scan.roll = tf_number_of(a, "roll", d->scan.roll * 180 / M_PI) * M_PI / 180;
    d->scan.tilt = tf_number_of(a, "tilt", d->scan.tilt * 180 / M_PI) * M_PI / 180;
    d->scan.pitch = tf_number_of(a, "pitch", 0);
}

static void check_node(const tf_graph_draft *d, const tf_node *node) {
    bool is_projector = tf_same(node->definition->type, "parallel-beam") ||
                        tf_same(node->definition->type, "cone-beam");
    if (tf_same(node->id, "A") ? !is_projector : !tf_is(node, "data") && !tf_is(node, "param"))
        tf_refuse(d->ctx, node->place,
                  "a graph to be completed has only data, params and a CT projector called 'A'");
}

void tf_open_given(tf_graph_draft *d) {
    const tf_graph *graph = tf_open_trial(d->caller, d->given);
    d->data.given = tf_find_node(graph, "b");
    d->projector.given = tf_find_node(graph, "A");
    TF_EACH (each, graph->nodes) {
        const tf_node *node = *each;
        check_node(d, node);
        if (node == d->data.given || node == d->projector.given)
            copy_attributes(d->ctx, node == d->data.given ? &d->data : &d->projector);
        else if (tf_same(node->id, "alpha") && tf_is(node, "param"))
            d->weight = tf_word(node, "value");
        else
            tf_write_xml(&d->nodes, node->xml, 1);
    }
    d->reading = tf_trial_reading(d->caller, d->data.given);
    const tf_source *scan = d->reading.source;
    if (scan->shape.rank < 2 || scan->shape.rank > 3 || scan->sparse)
        tf_refuse(d->ctx, d->data.given->place,
                  "a scan is a dense array of [view, row, column] or [view, column], but this has "
                  "the shape %s",
                  tf_shape_text(d->ctx, scan->shape));
}

void tf_take_given_geometry(tf_graph_draft *d) {
    if (!d->projector.given)
        return;
    tf_attributes attributes = tf_trial_attributes(d->caller, d->projector.given);
    take_geometry(d, &attributes);
}
