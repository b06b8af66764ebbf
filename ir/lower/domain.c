// Finds the shape that a traced operator takes, where it is given only a number or its data.
#include "ir/lower/lowering.h"

tf_shape tf_stated_image(tf_lowering *l, const tf_node *op) {
    const tf_setting *image =
        op && tf_is_traced(op->definition) ? tf_setting_of(op, "image") : NULL;
    if (!image)
        return (tf_shape){0};
    tf_item given = tf_setting_item(l, op, image);
    tf_place place = l->place;
    l->place = image->place;
    tf_shape shape = tf_shape_given(l, given);
    l->place = place;
    return shape;
}

static void add_shape(tf_lowering *l, tf_shapes *shapes, tf_shape shape) {
    TF_EACH (known, *shapes)
        if (tf_same_shape(*known, shape))
            return;
    if (shape.rank)
        TF_PUSH(l->ctx, *shapes, shape);
}

static void add_from(tf_lowering *l, const tf_node *node, bool of_arrays, tf_shapes *shapes,
                     bool *seen) {
    if (node->index < 0 || seen[node->index])
        return;
    seen[node->index] = true;
    if (tf_has_result(node)) {
        if (of_arrays)
            add_shape(l, shapes, tf_last_array_type(l, tf_node_item(l, node), (tf_type){0}).shape);
    } else if (tf_is(node, "operator") && node->definition->native) {
        const tf_operator *op = of_arrays ? NULL : tf_fixed_operator(l, tf_instance_of(l, node));
        if (op)
            add_shape(l, shapes, tf_usual_image(l, op).shape);
    } else {
        if (tf_is(node, "operator") && !of_arrays)
            add_shape(l, shapes, tf_stated_image(l, node));
        TF_EACH (need, node->needs)
            add_from(l, *need, of_arrays, shapes, seen);
    }
}

void tf_add_likely_images(tf_lowering *l, const tf_node *op, bool of_arrays, tf_shapes *shapes) {
    add_from(l, op, of_arrays, shapes, TF_NEW(l->ctx, bool, l->host->graph->nodes.count));
}

typedef struct {
    const tf_term *term;
    bool inner;
    tf_value *subset;
    tf_item x, y;
} guess;

static void try_guess(tf_lowering *l, void *user) {
    const guess *g = user;
    tf_trace trace = tf_trace_term(l, g->term, g->inner, g->x);
    if (g->y.kind)
        tf_fit_to(l, g->y, tf_traced_result(l, &trace, g->term, g->subset));
}

// An operator of components takes up to three, each in the shape of its result.
static tf_item guesses_for(tf_lowering *l, const tf_term *term, tf_item y) {
    const tf_node *op = term->op ? term->op->node : NULL;
    bool takes_components =
        op && op->definition->components && tf_is_traced(op->definition) && !term->target;
    tf_type alike = y.kind
                        ? tf_last_array_type(l, takes_components ? tf_components(l, y) : y, l->like)
                        : l->like;
    tf_shapes shapes = {0};
    for (int of_arrays = 0; op && of_arrays < 2; of_arrays++)
        tf_add_likely_images(l, op, of_arrays, &shapes);
    tf_item guesses = tf_new_tuple(l, 2 * (int64_t)shapes.count + 5), *next = guesses.parts;
    for (int count = 1; takes_components && count <= 3; count++, next++) {
        *next = tf_new_tuple(l, count);
        for (int c = 0; c < count; c++)
            next->parts[c] = tf_zeros(l, alike);
    }
    *next++ = tf_zeros(l, l->like);
    TF_EACH (shape, shapes)
        *next++ = tf_zeros(l, (tf_type){.shape = *shape});
    *next++ = tf_zeros(l, alike);
    TF_EACH (shape, shapes)
        if (alike.shape.rank && shape->rank <= 3)
            *next++ = tf_zeros(l, (tf_type){.shape = tf_with_axis(*shape, 0, alike.shape.dim[0])});
    guesses.count = next - guesses.parts;
    return guesses;
}

tf_item tf_derived_domain(tf_lowering *l, const tf_term *term, bool inner, tf_value *subset,
                          tf_item y) {
    if (term->in_objective)
        return tf_zeros(l, l->solving->image);
    const tf_node *node = (term->op ? term->op : term->function)->node;
    tf_shape stated = tf_stated_image(l, node);
    if (stated.rank)
        return tf_zeros(l, (tf_type){.shape = stated});
    tf_item guesses = guesses_for(l, term, y), first = {0};
    for (int64_t n = 0; n < guesses.count; n++) {
        tf_item x = guesses.parts[n];
        if (!tf_last_array_type(l, x, (tf_type){0}).shape.rank)
            continue;
        if (tf_trial(l, 6 + (uint64_t)n, try_guess, &(guess){term, inner, subset, x, y}))
            return x;
        first = first.kind ? first : x;
    }
    if (!first.kind)
        tf_reject(l, "nothing says what shape the operator '%s' takes; give it an 'image'",
                  node->id);
    // It will say why that does not fit.
    return first;
}
