// Applies a term's operators, whether hand-written or defined, to all of the data or to one subset.
#include "ir/axes.h"
#include "ir/lower/lowering.h"

bool tf_splits_itself(tf_lowering *l, const tf_term *term) {
    const tf_operator *op =
        term->inner || tf_is_derived(term, false) ? NULL : tf_fixed_operator(l, term->op);
    return op && op->splits;
}

static tf_value *select_rows(tf_lowering *l, tf_value *x, const void *user) {
    const tf_application *a = user;
    x = tf_fill(l->ir, x, l->like);
    if (x->type.partition || x->type.shape.dim[0] != a->partition->rows)
        tf_reject(l, "cannot take a subset of %s", tf_describe(l, tf_item_of(x)));
    return tf_select_rows(l->ir, x, a->partition, a->subset);
}

static tf_value *scatter_rows(tf_lowering *l, tf_value *y, const void *user) {
    const tf_application *a = user;
    y = tf_as_rows_of(l, y, a->subset);
    if (y->type.subset != a->subset)
        tf_reject(l, "expected this subset's rows, but found %s", tf_describe(l, tf_item_of(y)));
    return tf_adjoint(l->ir, tf_selection(l->ir, tf_whole_type(y->type).shape), y);
}

// A function stands for its own <inner>.
tf_item tf_call_defined(tf_lowering *l, const tf_instance *op, const char *section, tf_item x,
                        tf_item y) {
    bool is_inner = tf_is(op->node, "function") && tf_same(section, "forward");
    return tf_call_section(l, (tf_frame){.instance = (tf_instance *)op},
                           is_inner ? "inner" : section,
                           (tf_argument[]){{"x", x}, {y.kind ? "y" : NULL, y}, {0}});
}

tf_item tf_apply_whole(tf_lowering *l, const tf_instance *op, tf_item x) {
    if (!op)
        return x;
    if (op->definition->native)
        return tf_apply_native(l, (tf_application){.op = op}, x);
    x = tf_literal_as(l, x, l->like);
    bool is_number = x.kind == TF_ITEM_VALUE && tf_is_scalar(x.value);
    return tf_call_defined(l, op, "forward",
                           tf_broadcast(l, x, tf_zeros(l, is_number ? l->like : (tf_type){0})),
                           (tf_item){0});
}

typedef struct {
    const tf_instance *op;
    tf_type image;
    tf_item item; // the operator's data; a trial without any gives it
} shape_trial;

static void try_forward(tf_lowering *l, void *user) {
    shape_trial *t = user;
    tf_item range = tf_call_defined(l, t->op, "forward", tf_zeros(l, t->image), (tf_item){0});
    t->item = t->item.kind ? tf_broadcast(l, t->item, range) : range;
}

static void try_strictly(tf_lowering *l, void *user) {
    l->is_strict = true;
    try_forward(l, user);
}

static void try_adjoint(tf_lowering *l, void *user) {
    shape_trial *t = user;
    t->image = tf_last_array_type(
        l, tf_call_defined(l, t->op, "adjoint", tf_number_item(l, 0), t->item), t->image);
}

// It is the image at hand, or of the shape of y, or what the adjoint makes of y.
tf_type tf_domain_of(tf_lowering *l, const tf_instance *op, tf_item y) {
    tf_type alike = tf_last_array_type(l, y, l->like);
    if (op->definition->source)
        return alike;
    const tf_type guesses[] = {l->like, alike};
    for (int g = 0; g < TF_COUNT(guesses); g++)
        if (guesses[g].shape.rank &&
            tf_trial(l, 2 + (uint64_t)g, try_strictly, &(shape_trial){op, guesses[g], y}))
            return guesses[g];
    shape_trial trial = {op, alike, y};
    tf_trial(l, 4, try_adjoint, &trial);
    return trial.image;
}

tf_type tf_range_of_defined(tf_lowering *l, const tf_instance *op, tf_type image) {
    shape_trial range = {op, image, {0}};
    return tf_trial(l, 5, try_forward, &range) ? tf_last_array_type(l, range.item, image) : image;
}

// A defined operator's adjoint is told its image, as zeros.
static tf_item adjoint_whole(tf_lowering *l, const tf_instance *op, tf_item y) {
    if (!op)
        return y;
    if (op->definition->native)
        return tf_adjoint_native(l, (tf_application){.op = op}, y);
    if (op->definition->components)
        y = tf_components(l, y);
    tf_type image = tf_domain_of(l, op, y);
    tf_item x = tf_zeros(l, image);
    if (image.shape.rank)
        y = tf_broadcast(l, y, tf_apply_whole(l, op, x));
    x = tf_broadcast(l, tf_call_defined(l, op, "adjoint", x, y), x);
    if (!l->is_trial)
        tf_test_adjoint(l, op, image);
    return x;
}

tf_item tf_apply_term(tf_lowering *l, const tf_term *term, bool inner, tf_value *subset,
                      tf_item x) {
    tf_application part = {term->op, subset ? term->partition : NULL, subset};
    if (tf_is_derived(term, inner))
        return tf_apply_derived(l, term, inner, part.partition ? subset : NULL, x);
    x = tf_image_part(x);
    if (part.partition && tf_splits_itself(l, term))
        return tf_apply_native(l, part, x);
    x = tf_apply_whole(l, inner ? term->inner : NULL, tf_apply_whole(l, term->op, x));
    return part.partition ? tf_each_leaf(l, x, select_rows, &part) : x;
}

static tf_item adjoint_of_image(tf_lowering *l, const tf_term *term, bool inner, tf_value *subset,
                                tf_item y) {
    tf_application part = {term->op, subset ? term->partition : NULL, subset};
    if (part.partition && tf_splits_itself(l, term))
        return tf_adjoint_native(l, part, y);
    if (part.partition) {
        y = tf_broadcast(l, y, tf_apply_term(l, term, inner, subset, tf_zeros(l, l->like)));
        y = tf_each_leaf(l, y, scatter_rows, &part);
    }
    if (inner && term->inner && term->op && l->like.shape.rank)
        y = tf_broadcast(l, y, tf_apply_term(l, term, true, NULL, tf_zeros(l, l->like)));
    return adjoint_whole(l, term->op, adjoint_whole(l, inner ? term->inner : NULL, y));
}

tf_item tf_adjoint_term(tf_lowering *l, const tf_term *term, bool inner, tf_value *subset,
                        tf_item y) {
    if (tf_is_derived(term, inner))
        return tf_adjoint_derived(l, term, inner, term->partition ? subset : NULL, y);
    tf_item image = adjoint_of_image(l, term, inner, subset, y);
    return term->in_objective ? tf_with_image(l, image, 0) : image;
}

const tf_term *tf_term_in(tf_lowering *l, tf_item map, int t) {
    if (!map.is_absolute)
        return map.terms.at[t];
    tf_term *term = TF_NEW(l->ctx, tf_term, 1);
    *term = *map.terms.at[t];
    term->is_absolute = true;
    return term;
}

tf_item tf_apply_map(tf_lowering *l, tf_item map, tf_item x) {
    if (map.kind == TF_ITEM_MAP)
        return tf_apply_term(l, tf_term_in(l, map, 0), false, map.value, x);
    tf_item stacked = tf_new_tuple(l, map.terms.count);
    for (int t = 0; t < map.terms.count; t++)
        stacked.parts[t] =
            tf_apply_term(l, tf_term_in(l, map, t), true, map.value, tf_as_unknowns(l, x));
    return stacked;
}

tf_item tf_adjoint_map(tf_lowering *l, tf_item map, tf_item y) {
    if (map.kind == TF_ITEM_MAP)
        return tf_adjoint_term(l, tf_term_in(l, map, 0), false, map.value, y);
    if (y.kind == TF_ITEM_TUPLE ? y.count != map.terms.count : !tf_is_scalar(tf_as_value(l, y)))
        tf_reject(l, "K has %d components, but its adjoint is given %s", map.terms.count,
                  tf_describe(l, y));
    tf_item sum = tf_with_image(l, tf_zeros(l, l->like), 0);
    for (int t = 0; t < map.terms.count; t++)
        sum = tf_combine2(l, TF_OP_ADD, sum,
                          tf_adjoint_term(l, tf_term_in(l, map, t), true, map.value,
                                          y.kind == TF_ITEM_TUPLE ? y.parts[t] : y));
    return sum;
}
