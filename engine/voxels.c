// An image has the voxel size of the projector that it is used with.
#include <math.h>

#include "engine/session.h"

typedef struct {
    tf_session *session;
    const tf_node *asker;
    tf_shape image;
    bool *visited;
    const tf_node *found;
    double size[3];
} search;

static void consider(search *s, const tf_node *projector) {
    tf_context *ctx = &s->session->ctx;
    // One that is built from the asker's result cannot be built yet.
    if (!projector->definition->native ||
        tf_depends_on(ctx, s->session->graph, projector, s->asker))
        return;
    tf_operators stages = tf_build_operator(s->session, projector, NULL)->stages;
    if (!stages.count || !stages.at[0]->has_voxels || !tf_same_shape(stages.at[0]->image, s->image))
        return;
    const double *size = stages.at[0]->voxel;
    for (int a = 3 - s->image.rank; a < 3 && s->found; a++)
        if (fabs(size[a] / s->size[a] - 1) > 1e-5)
            tf_refuse(ctx, s->asker->place,
                      "the image of '%s' is used with two projectors whose voxel sizes disagree: "
                      "%g for '%s', and %g for '%s'",
                      s->asker->id, s->size[a], s->found->id, size[a], projector->id);
    s->found = projector;
    memcpy(s->size, size, sizeof s->size);
}

// Through functions and params, and through results that are images of the same shape.
static void look_upstream(search *s, const tf_node *node) {
    if (s->visited[node->index])
        return;
    s->visited[node->index] = true;
    if (tf_is(node, "operator")) {
        consider(s, node);
        return;
    }
    TF_EACH (need, node->needs) {
        const tf_entry_state *state = tf_state_of(s->session, *need);
        if (!tf_has_result(*need) ||
            (state->declared && tf_same_shape(state->products.at[0]->array.shape, s->image)))
            look_upstream(s, *need);
    }
}

static bool needs_directly(const tf_node *user, const tf_node *node) {
    TF_EACH (need, user->needs)
        if (*need == node)
            return true;
    return false;
}

// The projectors that other nodes apply to the asker, or to the images that it is made from.
static void look_downstream(search *s) {
    const tf_nodes *nodes = &s->session->graph->nodes;
    tf_nodes images = {0};
    TF_EACH (node, *nodes)
        if (s->visited[(*node)->index] && tf_has_result(*node))
            TF_PUSH(&s->session->ctx, images, *node);
    TF_EACH (user, *nodes) {
        TF_EACH (image, images) {
            if (!tf_has_result(*user) || !needs_directly(*user, *image))
                continue;
            TF_EACH (need, (*user)->needs) {
                const tf_node *op = tf_is(*need, "function") ? tf_linked(*need, "operator") : *need;
                if (op && tf_is(op, "operator"))
                    consider(s, op);
            }
        }
    }
}

const tf_node *tf_voxel_size(tf_session *session, const tf_node *node, tf_shape image,
                             double size[3]) {
    search s = {session, node,     image, TF_NEW(&session->ctx, bool, session->graph->nodes.count),
                NULL,    {1, 1, 1}};
    if (node->index >= 0 && !tf_is(node, "operator"))
        look_upstream(&s, node);
    if (!s.found)
        look_downstream(&s);
    memcpy(size, s.size, sizeof s.size);
    return s.found;
}
