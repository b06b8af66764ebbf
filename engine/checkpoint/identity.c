// What a checkpoint must agree with. It is text, so that a refusal can show the difference.
#include "engine/checkpoint/format.h"

// The attributes that only say when a solver stops.
static const char *stops_of(const tf_node *node) {
    if (!tf_is(node, "solver"))
        return tf_is(node, "measure") || tf_is(node, "monitor") ? "threshold" : "";
    return tf_has_common(node->definition, "distance")
               ? "iterations passes seconds tolerance hold distance"
               : "iterations passes seconds tolerance hold";
}

static bool is_stop(const tf_node *node, const char *attribute, tf_context *ctx) {
    tf_names names = tf_split(ctx, stops_of(node));
    return tf_has_name(&names, attribute);
}

// By index: the params that serve nothing, except perhaps to say when solvers stop.
static bool *find_stop_params(const tf_revision *revision) {
    const tf_graph *graph = revision->graph;
    bool *stopping = TF_NEW(revision->ctx, bool, graph->nodes.count),
         *other = TF_NEW(revision->ctx, bool, graph->nodes.count);
    for (int position = graph->order.count - 1; position >= 0; position--) {
        const tf_node *node = graph->order.at[position];
        stopping[node->index] = tf_is(node, "param") && !other[node->index];
        TF_EACH (setting, node->settings) {
            bool stops_only =
                stopping[node->index] || is_stop(node, setting->attribute->name, revision->ctx);
            TF_EACH (need, setting->nodes)
                other[(*need)->index] |= !stops_only;
        }
    }
    return stopping;
}

// Files count by what they hold, so a run can be moved.
static const char *line_of(tf_revision *revision, const tf_node *node) {
    tf_context *ctx = revision->ctx;
    tf_node_state *state = tf_state_of(revision, node);
    const tf_built_operator *built = tf_operator_of(revision, node);
    bool is_file = state->file.reading.source;
    const char *left_out = is_file || built ? tf_path_attributes(ctx, node) : stops_of(node);
    const tf_scan *scan = built ? built->scan : NULL;
    const char *line =
        tf_node_line(ctx, node, tf_format(ctx, scan ? "%s roll tilt" : "%s", left_out));
    // A lean counts as it is applied, so a run that ignored its file's goes on with a lean of 0.
    if (scan && (scan->roll != 0 || scan->tilt != 0))
        line = tf_format(ctx, "%s, with a roll of %.9g and a tilt of %.9g", line,
                         scan->roll * 180 / M_PI, scan->tilt * 180 / M_PI);
    tf_geometry geometry = state->file.geometry;
    geometry.roll = geometry.tilt = 0;
    if (built)
        geometry.scanner = built->scanner;
    if (!is_file && !(built && geometry.scanner))
        return line;
    return tf_format(
        ctx, "%s, with geometry %016llx%s", line, (unsigned long long)tf_hash_geometry(&geometry),
        state->file.sparse ? tf_format(ctx, " and entries %016llx",
                                       (unsigned long long)tf_data_hash(revision, state))
                           : "");
}

const char *tf_graph_identity(tf_revision *revision) {
    tf_text text = {.ctx = revision->ctx};
    const bool *stopping = find_stop_params(revision);
    tf_print(&text, "the precision and the definitions: %016llx\n",
             (unsigned long long)tf_hash_definitions(revision->ctx, revision->graph));
    TF_EACH (node, revision->graph->nodes)
        if (!stopping[(*node)->index])
            tf_print(&text, "%s\n", line_of(revision, *node));
    return text.at;
}

const char *tf_stop_identity(const tf_revision *revision, const tf_node *node) {
    tf_text text = {.ctx = revision->ctx};
    const bool *stopping = find_stop_params(revision);
    TF_EACH (each, revision->graph->nodes)
        if (*each == node ||
            ((stopping[(*each)->index] || tf_is(*each, "measure") || tf_is(*each, "monitor")) &&
             tf_depends_on(revision->ctx, revision->graph, node, *each)))
            tf_print(&text, "%s\n", tf_node_line(revision->ctx, *each, ""));
    return text.at;
}
