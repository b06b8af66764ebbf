// What a node's attribute came to, once files, defaults and searches have had their say.
#include "engine/results/results.h"

static tf_numbers copy_of(tf_context *ctx, const double *values, int64_t count) {
    return (tf_numbers){memcpy(TF_NEW(ctx, double, count), values, (size_t)count * sizeof *values),
                        count};
}

static tf_numbers sizes_of(tf_context *ctx, tf_shape shape) {
    tf_numbers sizes = {TF_NEW(ctx, double, shape.rank), shape.rank};
    for (int a = 0; a < shape.rank; a++)
        sizes.at[a] = (double)shape.dim[a];
    return sizes;
}

static bool awaits_solver(const tf_revision *revision, const tf_setting *setting) {
    for (int n = 0; setting && n < setting->nodes.count; n++)
        TF_EACH (other, revision->graph->nodes)
            if (tf_is(*other, "solver") && !tf_state_of(revision, *other)->ready &&
                tf_depends_on(revision->ctx, revision->graph, setting->nodes.at[n], *other))
                return true;
    return false;
}

static tf_numbers evaluated(tf_revision *revision, const tf_node *node, const char *name) {
    tf_context *ctx = revision->ctx;
    const tf_attribute *attribute = tf_find_attribute(node->definition, name);
    tf_names names = {0};
    TF_EACH (other, node->definition->attributes)
        TF_PUSH(ctx, names, other->name);
    if (!attribute)
        tf_refuse(ctx, TF_NOWHERE, "'%s' has no attribute '%s'%s", node->id, name,
                  tf_suggest(ctx, name, &names));
    if (attribute->kind > TF_KIND_LIST || attribute->kind == TF_KIND_CHOICE)
        tf_refuse(ctx, TF_NOWHERE, "'%s' of '%s' holds no numbers", name, node->id);
    tf_attributes attributes = tf_attributes_of(revision, node);
    bool waits = awaits_solver(revision, tf_setting_of(node, attribute->name));
    tf_numbers numbers = waits ? (tf_numbers){0} : tf_numbers_of(&attributes, attribute->name);
    if (waits || attributes.has_stand_ins)
        tf_refuse(ctx, TF_NOWHERE, "'%s' of '%s' is not known until the graph has run", name,
                  node->id);
    return numbers;
}

tf_numbers tf_settled_numbers(tf_revision *revision, const tf_node *node, const char *name) {
    tf_context *ctx = revision->ctx;
    if (tf_has_result(node) && tf_same(name, "voxel-size")) {
        tf_export_request placed;
        int rank = tf_place_image(revision, node, &placed);
        return copy_of(ctx, placed.voxel + 3 - rank, rank <= 3 ? rank : 0);
    }
    const tf_built_operator *built = tf_operator_of(revision, node);
    if (!built)
        return evaluated(revision, node, name);
    TF_EACH (fact, built->facts)
        if (tf_same(fact->name, name))
            return fact->numbers;
    if (built->stages.count && !tf_operator_type_of(node)->calls_back) {
        int rank = built->stages.at[0]->image.rank;
        if (tf_same(name, "image") || tf_same(name, "range"))
            return sizes_of(ctx, tf_side_of(revision, node, tf_same(name, "range")));
        if (tf_same(name, "voxel-size") && built->has_voxels)
            return copy_of(ctx, built->voxel + 3 - rank, rank);
    }
    return evaluated(revision, node, name);
}
