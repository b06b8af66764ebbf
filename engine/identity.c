// What a checkpoint must agree with. It is text, so that a refusal can show the difference.
#include "engine/session.h"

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
static bool *find_stop_params(tf_session *session) {
    const tf_graph *graph = session->graph;
    bool *stopping = TF_NEW(&session->ctx, bool, graph->nodes.count),
         *other = TF_NEW(&session->ctx, bool, graph->nodes.count);
    for (int position = graph->order.count - 1; position >= 0; position--) {
        const tf_node *node = graph->order.at[position];
        stopping[node->index] = tf_is(node, "param") && !other[node->index];
        TF_EACH (setting, node->settings) {
            bool stops_only =
                stopping[node->index] || is_stop(node, setting->attribute->name, &session->ctx);
            TF_EACH (need, setting->nodes)
                other[(*need)->index] |= !stops_only;
        }
    }
    return stopping;
}

// Files count by what they hold, so a run can be moved.
static const char *line_of(tf_session *session, const tf_node *node) {
    tf_context *ctx = &session->ctx;
    tf_entry_state *state = tf_state_of(session, node);
    const char *line =
        tf_node_line(session, node,
                     state->reading.source || state->operators.count ? "file flats darks template"
                                                                     : stops_of(node));
    tf_geometry geometry = state->geometry;
    if (state->operators.count)
        geometry.scanner = state->operators.at[0]->scanner;
    if (!state->reading.source && !(state->operators.count && geometry.scanner))
        return line;
    return tf_format(ctx, "%s, with geometry %016llx%s", line,
                     (unsigned long long)tf_hash_geometry(&geometry),
                     state->sparse ? tf_format(ctx, " and entries %016llx",
                                               (unsigned long long)tf_data_hash(session, state))
                                   : "");
}

const char *tf_graph_identity(tf_session *session) {
    tf_text text = {.ctx = &session->ctx};
    const bool *stopping = find_stop_params(session);
    tf_print(&text, "the precision and the definitions: %016llx\n",
             (unsigned long long)tf_hash_setting(session));
    TF_EACH (node, session->graph->nodes)
        if (!stopping[(*node)->index])
            tf_print(&text, "%s\n", line_of(session, *node));
    return text.at;
}

const char *tf_stop_identity(tf_session *session, const tf_node *node) {
    tf_text text = {.ctx = &session->ctx};
    const bool *stopping = find_stop_params(session);
    TF_EACH (each, session->graph->nodes)
        if (*each == node ||
            ((stopping[(*each)->index] || tf_is(*each, "measure") || tf_is(*each, "monitor")) &&
             tf_depends_on(&session->ctx, session->graph, node, *each)))
            tf_print(&text, "%s\n", tf_node_line(session, *each, ""));
    return text.at;
}
