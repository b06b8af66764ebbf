// Declares what a solver solves for: the image, the <unknown>s that its terms name, and those that
// the functions bring.
#include <math.h>

#include "ir/axes.h"
#include "ir/lower/lowering.h"

static tf_unknown *unknown_for(tf_lowering *l, uint64_t key, const char *name) {
    const void *at = (const void *)(uintptr_t)(key | 1);
    tf_unknown *unknown = tf_map_get(&l->unknowns, at);
    if (!unknown) {
        unknown = TF_NEW(l->ctx, tf_unknown, 1);
        *unknown = (tf_unknown){name, .scale = 1, .index = -1};
        tf_map_put(l->ctx, &l->unknowns, at, unknown);
    }
    return unknown;
}

static tf_value *zeros_like(tf_lowering *l, tf_value *leaf, const void *user) {
    if (tf_is_scalar(leaf) || leaf->type.partition)
        tf_reject(
            l,
            "the unknown '%s' is an array or a list of them, but its 'like' or 'initial' has %s; "
            "for one number, write like=\"zeros(1)\"",
            (const char *)user, tf_describe(l, tf_item_of(leaf)));
    return tf_zeros(l, leaf->type).value;
}

static tf_item zeros_of(tf_lowering *l, const char *name, tf_item like) {
    if (like.kind == TF_ITEM_MAP)
        return tf_zeros(l, tf_image_type(l, like));
    return tf_each_leaf(l, like, zeros_like, name);
}

tf_unknown *tf_named_unknown(tf_lowering *l, const tf_node *node) {
    tf_unknown *unknown = unknown_for(l, tf_hash_text(0, node->id), node->id);
    if (unknown->node)
        return unknown;
    const tf_setting *like = tf_setting_of(node, tf_setting_of(node, "like") ? "like" : "initial");
    if (!like)
        tf_refuse(l->ctx, node->place,
                  "the unknown '%s' needs 'like' or 'initial' to give its shape", node->id);
    tf_type image = l->solving && l->solving->image.shape.rank ? l->solving->image : l->like;
    tf_item item = tf_item_in_setting(l, node, like, tf_zeros(l, image));
    tf_place place = l->place;
    l->place = like->place;
    unknown->zeros = zeros_of(l, node->id, item);
    unknown->node = node;
    l->place = place;
    return unknown;
}

tf_unknown *tf_hidden_unknown_of(tf_lowering *l, tf_instance *function,
                                 const tf_hidden_unknown *hidden, tf_item x) {
    const char *name = tf_format(l->ctx, "%s_%s", function->node->id, hidden->name);
    tf_unknown *unknown =
        unknown_for(l, tf_hash_text(tf_hash_text(1, function->node->id), hidden->name), name);
    if (unknown->index < 0)
        unknown->zeros = zeros_of(
            l, name,
            tf_call_expr(l, function, hidden->like, hidden->name, (tf_argument[]){{"x", x}, {0}}));
    return unknown;
}

tf_unknown *tf_find_unknown(const tf_lowering *l, const char *name) {
    TF_EACH (unknown, l->solving->unknowns)
        if (tf_same((*unknown)->name, name))
            return *unknown;
    return NULL;
}

static void add_unknown(tf_lowering *l, tf_unknown *unknown) {
    unknown->index = l->solving->unknowns.count;
    TF_PUSH(l->ctx, l->solving->unknowns, unknown);
}

static bool takes_x(const tf_node *function) {
    const tf_node *op = tf_linked(function, "operator");
    const tf_attribute *value = op ? tf_find_attribute(op->definition, "value") : NULL;
    if (tf_has_common(function->definition, "of") && tf_linked(function, "of"))
        return false;
    return !value || !value->argument || tf_names_in_settings(op, value->argument);
}

// Where no term takes x, the first of the graph's unknowns that they name is the image.
static const tf_node *named_image(tf_lowering *l, const tf_nodes *functions) {
    TF_EACH (function, *functions)
        if (takes_x(*function))
            return NULL;
    const tf_graph *graph = l->host->graph;
    TF_EACH (node, graph->nodes)
        TF_EACH (function, *functions)
            if (tf_is(*node, "unknown") && tf_depends_on(l->ctx, graph, *function, *node))
                return *node;
    return NULL;
}

void tf_declare_image(tf_lowering *l, const tf_nodes *functions) {
    const tf_node *named = named_image(l, functions);
    tf_unknown *image = named ? tf_named_unknown(l, named) : unknown_for(l, 0, NULL);
    if (!named)
        image->zeros = tf_zeros(l, (tf_type){.shape = tf_unknown_shape(l, functions)});
    else if (image->zeros.kind != TF_ITEM_VALUE || tf_setting_of(named, "scale"))
        tf_refuse(
            l->ctx, named->place,
            "the first unknown, '%s', is the image of '%s', so it is one array and has no 'scale'",
            named->id, l->node->id);
    add_unknown(l, image);
    l->like = l->solving->image = image->zeros.value->type;
    l->host->voxel_size(l->host, l->node, l->like.shape, (double[3]){0}); // refuses a conflict
}

// The mean of the diagonal of K'K over one unknown, from one random probe.
static double mean_gain(tf_lowering *l, const tf_term *term, int index) {
    tf_item x = tf_zero_iterate(l);
    uint32_t seed = 0;
    x.parts[index] = tf_each_leaf(l, x.parts[index], tf_random_like, &seed);
    tf_item y = tf_apply_term(l, term, false, NULL, x);
    tf_item squares[2];
    for (int side = 0; side < 2; side++) {
        tf_item item = side ? x.parts[index] : y;
        squares[side] =
            tf_item_of(tf_reduce_item(l, TF_OP_SUM, tf_combine2(l, TF_OP_MUL, item, item)));
    }
    return tf_static_number(l, tf_combine2(l, TF_OP_DIV, squares[0], squares[1]),
                            "an operator whose unknowns have scale=\"auto\"");
}

// One step must suit all unknowns, so each is scaled to move the data as much as a voxel does. A
// power of 2 rounds nothing, and so keeps bounds exact.
static double balanced_scale(tf_lowering *l, const tf_unknown *unknown) {
    TF_EACH (term, l->solving->all) {
        if (!tf_is_derived(*term, false) || !tf_projector_of(l, *term))
            continue;
        double own = mean_gain(l, *term, unknown->index),
               image = own > 0 ? mean_gain(l, *term, 0) : 0;
        if (image > 0 && isfinite(image / own))
            return exp2(round(log2(image / own) / 2));
    }
    return 1;
}

static double scale_of(tf_lowering *l, const tf_unknown *unknown) {
    tf_item scale = tf_attribute_item(l, tf_instance_of(l, unknown->node), "scale");
    return scale.kind == TF_ITEM_STRING
               ? balanced_scale(l, unknown)
               : exp2(round(log2(tf_static_number(l, scale, "an unknown's scale"))));
}

// The named ones come in the graph's order, and then the hidden ones.
void tf_declare_unknowns(tf_lowering *l) {
    tf_solving *s = l->solving;
    TF_LIST(tf_unknown *) found = {0};
    TF_EACH (term, s->all) {
        tf_trace trace = tf_is_derived(*term, true)
                             ? tf_trace_term(l, *term, true, tf_zeros(l, s->image))
                             : (tf_trace){0};
        TF_EACH (other, trace.others)
            TF_PUSH(l->ctx, found, other->unknown);
    }
    TF_EACH (node, l->host->graph->nodes)
        TF_EACH (unknown, found)
            if ((*unknown)->node == *node && (*unknown)->index < 0)
                add_unknown(l, *unknown);
    TF_EACH (unknown, found)
        if ((*unknown)->index < 0)
            add_unknown(l, *unknown);
    for (int u = 1; u < s->unknowns.count && s->unknowns.at[u]->node; u++)
        s->unknowns.at[u]->scale = scale_of(l, s->unknowns.at[u]);
}

static tf_value *as_image(tf_lowering *l, tf_item item, const char *name) {
    tf_type type = l->solving->image;
    l->place = tf_place_of(l->node, name);
    tf_value *array =
        tf_fill(l->ir, tf_as_value(l, tf_literal_as(l, tf_image_part(item), type)), type);
    if (!tf_same_type(array->type, type))
        tf_reject(l, "'%s' has the shape %s, but the image of '%s' has the shape %s", name,
                  tf_shape_text(l->ctx, array->type.shape), l->node->id,
                  tf_shape_text(l->ctx, type.shape));
    l->place = l->node->place;
    return array;
}

tf_value *tf_attribute_like_image(tf_lowering *l, const char *name) {
    return as_image(l, tf_attribute_item(l, l->solving->instance, name), name);
}

// `given` is the solver's own 'initial', which may list the first unknowns in order.
static tf_item starting_point(tf_lowering *l, const tf_unknown *unknown, tf_item given,
                              tf_item image) {
    const tf_setting *own = unknown->node ? tf_setting_of(unknown->node, "initial") : NULL;
    tf_item item = unknown->index < given.count ? given.parts[unknown->index]
                   : own                        ? tf_item_in_setting(l, unknown->node, own, image)
                                                : unknown->zeros;
    l->place = unknown->index < given.count || !own ? tf_place_of(l->node, "initial") : own->place;
    item = tf_combine2(l, TF_OP_DIV, tf_fit_to(l, item, unknown->zeros),
                       tf_number_item(l, unknown->scale));
    l->place = l->node->place;
    return item;
}

static tf_value *new_variable(tf_lowering *l, tf_value *initial, const void *name) {
    return tf_keep(l, name, initial);
}

void tf_start_unknowns(tf_lowering *l) {
    tf_solving *s = l->solving;
    const tf_unknown *first = s->unknowns.at[0];
    bool is_set = tf_setting_of(l->node, "initial");
    tf_item given = !is_set && first->node && tf_setting_of(first->node, "initial")
                        ? starting_point(l, first, (tf_item){0}, first->zeros)
                        : tf_attribute_item(l, s->instance, "initial"),
            list = {0};
    if (is_set && tf_has_several_unknowns(l) && given.kind == TF_ITEM_TUPLE && given.count &&
        given.count <= s->unknowns.count && given.parts[0].kind == TF_ITEM_VALUE &&
        !tf_is_scalar(given.parts[0].value))
        list = given, given = list.parts[0];
    tf_value *initial = as_image(l, given, "initial");
    tf_variable *image = tf_output(l, l->node->id, initial);
    tf_item x = tf_with_image(l, tf_item_of(tf_read(l->ir, image)), 0);
    for (int u = 1; u < s->unknowns.count; u++)
        x.parts[u] =
            tf_each_leaf(l, starting_point(l, s->unknowns.at[u], list, x.parts[0]), new_variable,
                         tf_format(l->ctx, "%s.%s", l->node->id, s->unknowns.at[u]->name));
    s->initial = initial;
    s->iterate = TF_NEW(l->ctx, tf_binding, 1);
    *s->iterate = (tf_binding){
        .name = "x", .item = x, .assigned = true, .is_state = true, .has_variables = true};
    TF_PUSH(l->ctx, s->instance->states, s->iterate);
    tf_result result = {.shape = s->image.shape};
    TF_PUSH(l->ctx, result.parts, image);
    TF_PUSH(l->ctx, l->lowered->results, result);
}

void tf_export_unknowns(tf_lowering *l) {
    TF_EACH (each, l->solving->unknowns) {
        tf_unknown *unknown = *each;
        bool is_saved = unknown->node && unknown->index > 0;
        if (!is_saved && !(unknown->name && tf_has_name(&l->node->exports, unknown->name)))
            continue;
        tf_add_result(l, unknown->name, tf_unknown_item(l, unknown));
        l->lowered->results.at[l->lowered->results.count - 1].is_saved = is_saved;
    }
}
