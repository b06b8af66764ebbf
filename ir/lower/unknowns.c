// The list of arrays that a solver solves for. The rest of lowering sees them as one item, x.
#include "ir/lower/lowering.h"

void tf_declare_unknowns(tf_lowering *l, const tf_nodes *functions) {
    tf_unknown image = {.type = {.shape = tf_unknown_shape(l, functions)}};
    TF_PUSH(l->ctx, l->solving->unknowns, image);
    l->like = image.type;
    l->host->voxel_size(l->host, l->node, image.type.shape, (double[3]){0}); // refuses a conflict
}

tf_value *tf_attribute_like(tf_lowering *l, const char *name, const tf_unknown *unknown) {
    tf_type type = unknown->type;
    tf_item item = tf_literal_as(l, tf_attribute_item(l, l->solving->instance, name), type);
    l->place = tf_place_of(l->node, name);
    tf_value *array = tf_fill(l->ir, tf_as_value(l, item), type);
    if (!tf_same_type(array->type, type))
        tf_reject(l, "'%s' has the shape %s, but the image of '%s' has the shape %s", name,
                  tf_shape_text(l->ctx, array->type.shape), l->node->id,
                  tf_shape_text(l->ctx, type.shape));
    l->place = l->node->place;
    return array;
}

static void start_unknown(tf_lowering *l, tf_unknown *unknown) {
    const char *name = unknown->name;
    tf_value *initial =
        name ? tf_zeros(l, unknown->type).value : tf_attribute_like(l, "initial", unknown);
    tf_variable *variable = tf_output(l, name ? name : l->node->id, initial);
    unknown->initial = initial;
    unknown->binding = TF_NEW(l->ctx, tf_binding, 1);
    *unknown->binding = (tf_binding){.name = name ? name : "x",
                                     .item = tf_item_of(tf_read(l->ir, variable)),
                                     .assigned = true,
                                     .is_state = true,
                                     .has_variables = true};
    TF_PUSH(l->ctx, l->solving->instance->states, unknown->binding);
    tf_result result = {.name = name, .shape = unknown->type.shape};
    TF_PUSH(l->ctx, result.parts, variable);
    TF_PUSH(l->ctx, l->lowered->results, result);
}

void tf_start_unknowns(tf_lowering *l) {
    TF_EACH (unknown, l->solving->unknowns)
        start_unknown(l, unknown);
}

static tf_item joined(tf_lowering *l, bool as_zeros) {
    tf_item all = tf_new_tuple(l, l->solving->unknowns.count), *part = all.parts;
    TF_EACH (unknown, l->solving->unknowns) {
        if (!as_zeros && !unknown->binding)
            tf_reject(l, "the iterate x is not known yet here");
        *part++ = as_zeros ? tf_zeros(l, unknown->type) : unknown->binding->item;
    }
    return all.count == 1 ? all.parts[0] : all;
}

tf_item tf_iterate(tf_lowering *l) {
    return joined(l, false);
}

tf_item tf_zero_iterate(tf_lowering *l) {
    return joined(l, true);
}

const tf_unknown *tf_unknown_of(const tf_lowering *l, const tf_binding *binding) {
    if (l->solving)
        TF_EACH (unknown, l->solving->unknowns)
            if (unknown->binding == binding)
                return unknown;
    return NULL;
}
