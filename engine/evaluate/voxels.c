// An image has the voxel size of the projector that it is used with.
#include <math.h>

#include "engine/evaluate/evaluator.h"

typedef struct {
    tf_revision *revision;
    const tf_node *asker;
    tf_shape image;
    bool *visited;
    const tf_node *found;
    double size[3];
    bool by_channels; // the image's first axis is taken to count them
} search;

// Three axes could as well be a volume, so the projector or the asker must have such data.
static bool has_data_with_channels(const search *s, const tf_operator *op) {
    tf_shape data = tf_with_axis(op->data, 0, s->image.dim[0]);
    if (s->image.rank > 3 || op->data_channels == data.dim[0])
        return true;
    TF_EACH (node, s->revision->graph->nodes)
        if (*node != s->asker && tf_has_result(*node) &&
            tf_record_of(s->revision, *node)->is_declared &&
            tf_same_shape(tf_state_of(s->revision, *node)->outputs.at[0]->array.shape, data) &&
            tf_depends_on(s->revision->ctx, s->revision->graph, s->asker, *node))
            return true;
    return false;
}

static void consider(search *s, const tf_node *projector) {
    tf_context *ctx = s->revision->ctx;
    if (tf_is_traced(projector->definition))
        TF_EACH (need, projector->needs)
            if (tf_is(*need, "operator") && !s->visited[(*need)->index]) {
                s->visited[(*need)->index] = true;
                consider(s, *need);
            }
    // One that is built from the asker's result cannot be built yet.
    if (!projector->definition->native ||
        tf_depends_on(ctx, s->revision->graph, projector, s->asker))
        return;
    const tf_built_operator *built = tf_build_operator(s->revision, projector, NULL);
    tf_shape image = s->by_channels ? tf_without_first_axis(s->image) : s->image;
    if (!built->has_voxels || !tf_same_shape(built->stages.at[0]->image, image) ||
        (s->by_channels && !has_data_with_channels(s, built->stages.at[0])))
        return;
    const double *size = built->voxel;
    for (int a = 3 - image.rank; a < 3 && s->found; a++)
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
    if (tf_is(node, "operator") && node != s->asker) {
        consider(s, node);
        return;
    }
    TF_EACH (need, node->needs) {
        const tf_node_state *state = tf_state_of(s->revision, *need);
        if (!tf_has_result(*need) || (tf_record_of(s->revision, *need)->is_declared &&
                                      tf_same_shape(state->outputs.at[0]->array.shape, s->image)))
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
    const tf_nodes *nodes = &s->revision->graph->nodes;
    tf_nodes images = {0};
    TF_EACH (node, *nodes)
        if (s->visited[(*node)->index] && tf_has_result(*node))
            TF_PUSH(s->revision->ctx, images, *node);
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

const tf_node *tf_projector_for(tf_revision *revision, const tf_node *node, tf_shape image) {
    for (int by_channels = 0; by_channels <= (image.rank >= 3); by_channels++) {
        search s = {revision,   node,
                    image,      TF_NEW(revision->ctx, bool, revision->graph->nodes.count),
                    NULL,       {1, 1, 1},
                    by_channels};
        if (node->index >= 0)
            look_upstream(&s, node);
        if (!s.found)
            look_downstream(&s);
        if (s.found)
            return s.found;
    }
    return NULL;
}
