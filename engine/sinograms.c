// Sinograms that are used together must mean the same rays, whatever order their files list the
// segments in. The projector sets that order, and which segments are kept.
#include <math.h>

#include "engine/session.h"
#include "io/formats.h"

static bool is_pet(const tf_node *node) {
    return tf_is(node, "operator") && node->definition->native &&
           tf_same(node->definition->type, "pet");
}

// The first Interfile sinogram that the node is made from.
static const tf_setting *header_behind(const tf_node *node) {
    const tf_setting *file = node && tf_is(node, "data") ? tf_setting_of(node, "file") : NULL;
    if (file || !node)
        return file;
    TF_EACH (need, node->needs)
        if ((file = tf_is(*need, "data") ? header_behind(*need) : NULL) &&
            tf_ends_with(file->text, ".hs"))
            return file;
    return NULL;
}

typedef struct {
    tf_context *ctx;
    const tf_setting *header;
    const tf_scanner *scanner;
} header_reading;

static void read_scanner(void *argument) {
    header_reading *r = argument;
    r->scanner =
        tf_read_scanner(r->ctx, (tf_request){.path = r->header->text, .place = r->header->place});
}

static const tf_scanner *keep_segments(tf_session *session, const tf_node *projector,
                                       const tf_scanner *all) {
    const char *name = "max-ring-difference";
    if (!all || !tf_setting_of(projector, name))
        return all;
    int64_t most = tf_whole(session, projector, name,
                            tf_numbers_of(session, projector, name, true, 0).at[0], 0, INT32_MAX);
    tf_scanner *kept = TF_NEW(&session->ctx, tf_scanner, 1);
    *kept = *all;
    memset(&kept->segments, 0, sizeof kept->segments);
    TF_EACH (segment, all->segments)
        if (segment->least >= -most && segment->greatest <= most)
            TF_PUSH(&session->ctx, kept->segments, *segment);
    if (!kept->segments.count)
        tf_refuse(&session->ctx, tf_place_of(projector, name),
                  "no whole segment has ring differences of at most %lld", (long long)most);
    return kept;
}

const tf_scanner *tf_scanner_of(tf_session *session, const tf_node *projector) {
    const tf_setting *template = tf_setting_of(projector, "template");
    header_reading r = {&session->ctx,
                        template ? template : header_behind(tf_linked(projector, "data")), NULL};
    if (template)
        read_scanner(&r);
    else if (r.header)
        tf_try(&session->ctx, read_scanner, &r); // it may be a file of another kind
    return keep_segments(session, projector, r.scanner);
}

// The one whose data it is; or else the first that some node uses together with it.
static const tf_node *projector_for(tf_session *session, const tf_node *data) {
    const tf_graph *graph = session->graph;
    TF_EACH (node, graph->nodes)
        if (is_pet(*node) && tf_linked(*node, "data") == data)
            return *node;
    TF_EACH (user, graph->order) {
        if (!tf_depends_on(&session->ctx, graph, *user, data))
            continue;
        TF_EACH (node, graph->order)
            if (is_pet(*node) &&
                (*node == *user || tf_depends_on(&session->ctx, graph, *user, *node)))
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
                 {"bin size", a->bin_size, b->bin_size}};
    for (int p = 0; p < TF_COUNT(parts); p++)
        if (fabs(parts[p].a - parts[p].b) > 1e-3 * fabs(parts[p].a))
            return parts[p].name;
    return NULL;
}

// With no projector, the first sinogram that was read is the model, if it has the same segments.
static const tf_scanner *earlier_scanner(tf_session *session, const tf_scanner *own) {
    TF_EACH (node, session->graph->order) {
        const tf_entry_state *state = tf_state_of(session, *node);
        const tf_scanner *other = state->reading.source ? state->geometry.scanner : NULL;
        if (other && tf_same_shape(tf_sinogram_shape(other), tf_sinogram_shape(own)) &&
            rows_of(&session->ctx, other, own))
            return other;
    }
    return NULL;
}

tf_source *tf_match_sinogram(tf_session *session, const tf_node *node, tf_source *source) {
    tf_context *ctx = &session->ctx;
    const tf_scanner *own = source->geometry.scanner;
    if (!own || tf_setting_of(node, "rows"))
        return source;
    const tf_node *projector = projector_for(session, node);
    const tf_scanner *model =
        projector ? tf_scanner_of(session, projector) : earlier_scanner(session, own);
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
    matched->segments = model->segments;
    source = tf_select(ctx, source, 1, rows, count);
    source->geometry.scanner = matched;
    return source;
}
