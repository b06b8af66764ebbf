// Sinograms that are used together must mean the same rays, whatever order their files list the
// segments in. The projector sets that order, and which segments are kept.
#include <math.h>

#include "engine/builders/builders.h"
#include "operators/builder.h"

static bool sets_segments(const tf_node *node) {
    return tf_operator_type_of(node) && tf_operator_type_of(node)->scanner;
}

static const tf_scanner *scanner_of(const tf_data_request *request, const tf_node *projector) {
    tf_attributes attributes = *request->attributes;
    attributes.node = projector;
    return tf_operator_type_of(projector)->scanner(&attributes);
}

// The one whose data it is; or else the first that some node uses together with it.
static const tf_node *projector_for(tf_context *ctx, const tf_graph *graph, const tf_node *data) {
    TF_EACH (node, graph->nodes)
        if (sets_segments(*node) && tf_linked(*node, "data") == data)
            return *node;
    TF_EACH (user, graph->order) {
        if (!tf_depends_on(ctx, graph, *user, data))
            continue;
        TF_EACH (node, graph->order)
            if (sets_segments(*node) && (*node == *user || tf_depends_on(ctx, graph, *user, *node)))
                return *node;
    }
    return NULL;
}

// For each of the model's sinograms, the own one that has its rays; NULL if one is missing.
static int64_t *rows_of(tf_context *ctx, const tf_scanner *model, const tf_scanner *own) {
    int64_t *rows = TF_NEW(ctx, int64_t, tf_sinogram_shape(model).dim[1]), count = 0;
    TF_EACH (wanted, model->segments) {
        int64_t first = 0;
        int s = 0;
        for (; s < own->segments.count && memcmp(&own->segments.at[s], wanted, sizeof *wanted) != 0;
             s++)
            first += own->segments.at[s].sinograms;
        if (s == own->segments.count)
            return NULL;
        for (int64_t n = 0; n < wanted->sinograms; n++)
            rows[count++] = first + n;
    }
    return rows;
}

static const char *first_difference(const tf_scanner *a, const tf_scanner *b) {
    const struct {
        const char *name;
        double a, b;
    } parts[] = {{"number of rings", (double)a->rings, (double)b->rings},
                 {"number of detectors", (double)a->detectors, (double)b->detectors},
                 {"radius", a->inner_radius + a->depth, b->inner_radius + b->depth},
                 {"distance between rings", a->ring_spacing, b->ring_spacing},
                 {"view offset", 1 + a->view_offset, 1 + b->view_offset},
                 {"arc correction", a->arc_corrected, b->arc_corrected},
                 {"bin size", a->bin_size, b->bin_size},
                 {"shape", a->crystals != NULL, b->crystals != NULL},
                 {"timing", a->timing.width * (b->timing.count > 0),
                  b->timing.width * (a->timing.count > 0)}};
    for (int p = 0; p < TF_COUNT(parts); p++)
        if (fabs(parts[p].a - parts[p].b) > 1e-3 * fabs(parts[p].a))
            return parts[p].name;
    return NULL;
}

// With no projector, the first sinogram that was read is the model, if it has the same segments.
static const tf_scanner *earlier_scanner(const tf_data_request *request, const tf_scanner *own) {
    TF_EACH (other, request->scanners)
        if (tf_same_shape(tf_sinogram_shape(*other), tf_sinogram_shape(own)) &&
            rows_of(request->attributes->ctx, *other, own))
            return *other;
    return NULL;
}

tf_source *tf_match_sinogram(const tf_data_request *request, tf_source *source) {
    tf_context *ctx = request->attributes->ctx;
    const tf_node *node = request->attributes->node;
    const tf_scanner *own = source->geometry.scanner;
    if (!own || tf_setting_of(node, "rows"))
        return source;
    const tf_node *projector = projector_for(ctx, request->graph, node);
    const tf_scanner *model =
        projector ? scanner_of(request, projector) : earlier_scanner(request, own);
    if (!model || model->views != own->views || model->bins != own->bins)
        return source;
    const int64_t *rows = rows_of(ctx, model, own), count = tf_sinogram_shape(model).dim[1];
    if (!rows && projector && count == source->shape.dim[1])
        tf_refuse(
            ctx, source->request.place,
            "%s has the shape of the sinograms of '%s', but segments of other ring differences",
            source->request.path, projector->id);
    if (rows && projector && first_difference(model, own))
        tf_warn(ctx, source->request.place,
                "%s is used with '%s', but describes a scanner with another %s",
                source->request.path, projector->id, first_difference(model, own));
    bool is_same = count == source->shape.dim[1];
    for (int64_t r = 0; rows && r < count; r++)
        is_same &= rows[r] == r;
    if (!rows || is_same)
        return source;
    tf_scanner *matched = TF_NEW(ctx, tf_scanner, 1);
    *matched = *own;
    // They are copied, since this node may outlive the model's.
    memset(&matched->segments, 0, sizeof matched->segments);
    TF_EACH (segment, model->segments)
        TF_PUSH(ctx, matched->segments, *segment);
    source = tf_select(ctx, source, 1, rows, count);
    source->geometry.scanner = matched;
    return source;
}
