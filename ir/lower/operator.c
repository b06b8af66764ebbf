// Applies operators, whether hand-written or defined, to all of the data or to one subset.
#include "ir/lower/lowering.h"
#include "operators/selection/selection.h"

const tf_operator *tf_fixed_operator(tf_lowering *l, const tf_instance *op) {
    if (!op || !op->definition->native)
        return NULL;
    tf_operators stages = l->host->operators(l->host, op->node, NULL);
    return stages.count ? stages.at[0] : NULL;
}

static bool splits_itself(tf_lowering *l, const tf_term *term) {
    const tf_operator *op = term->inner ? NULL : tf_fixed_operator(l, term->op);
    return op && op->splits;
}

typedef struct {
    const tf_instance *op;
    const tf_partition *partition;
    tf_value *subset;
} application;

static tf_operators stages_for(tf_lowering *l, const tf_instance *op, tf_value *argument) {
    if (tf_fixed_operator(l, op))
        return l->host->operators(l->host, op->node, NULL);
    tf_shape shape = tf_image_type(l, tf_item_of(argument)).shape;
    return l->host->operators(l->host, op->node, &shape);
}

static tf_value *fit(tf_lowering *l, const application *a, tf_value *argument, tf_type type,
                     const char *side) {
    argument = tf_as_rows_of(l, tf_fill(l->ir, argument, type), type.subset);
    if (!tf_same_type(argument->type, type))
        tf_reject(l, "the %s of the operator '%s' is %s, but it is given %s", side, a->op->node->id,
                  tf_describe(l, tf_zeros(l, type)), tf_describe(l, tf_item_of(argument)));
    l->couplings++;
    return argument;
}

static tf_value *apply_native(tf_lowering *l, tf_value *x, const void *user) {
    const application *a = user;
    tf_operators stages = stages_for(l, a->op, x);
    x = fit(l, a, x, (tf_type){.shape = stages.at[0]->image}, "image");
    TF_EACH (stage, stages)
        x = tf_forward(l->ir, *stage, x, a->partition, a->subset);
    return x;
}

static tf_value *adjoint_native(tf_lowering *l, tf_value *y, const void *user) {
    const application *a = user;
    tf_operators stages = stages_for(l, a->op, y);
    y = fit(l, a, y, tf_subset_type(stages.at[stages.count - 1]->data, a->partition, a->subset),
            "data");
    for (int s = stages.count - 1; s >= 0; s--)
        y = tf_adjoint(l->ir, stages.at[s], y);
    return y;
}

static const tf_operator *selection(tf_lowering *l, tf_shape shape) {
    uint64_t key = 3;
    for (int a = 0; a < shape.rank; a++)
        key = tf_mix(key, (uint64_t)shape.dim[a]);
    if (shape.rank > 3)
        tf_reject(l, "a partition splits arrays of at most three axes");
    const tf_operator *op = tf_recall(l, key);
    return op ? op : tf_remember(l, key, tf_selection(l->ctx, shape, l->program->dtype));
}

static tf_value *select_rows(tf_lowering *l, tf_value *x, const void *user) {
    const application *a = user;
    x = tf_fill(l->ir, x, l->like);
    if (x->type.partition || x->type.shape.dim[0] != a->partition->rows)
        tf_reject(l, "cannot take a subset of %s", tf_describe(l, tf_item_of(x)));
    return tf_forward(l->ir, selection(l, x->type.shape), x, a->partition, a->subset);
}

static tf_value *scatter_rows(tf_lowering *l, tf_value *y, const void *user) {
    const application *a = user;
    y = tf_as_rows_of(l, y, a->subset);
    if (y->type.subset != a->subset)
        tf_reject(l, "expected this subset's rows, but found %s", tf_describe(l, tf_item_of(y)));
    return tf_adjoint(l->ir, selection(l, tf_whole_type(y->type).shape), y);
}

tf_item tf_call_defined(tf_lowering *l, const tf_instance *op, const char *section, tf_item x,
                        tf_item y) {
    return tf_call_section(l, (tf_frame){.instance = (tf_instance *)op}, section,
                           (tf_argument[]){{"x", x}, {y.kind ? "y" : NULL, y}, {0}});
}

static tf_item apply_one(tf_lowering *l, application a, tf_item x) {
    if (!a.op)
        return x;
    const tf_operator *fixed = tf_fixed_operator(l, a.op);
    x = tf_literal_as(l, x, fixed ? (tf_type){.shape = fixed->image} : l->like);
    if (a.op->definition->native)
        return tf_each_leaf(l, x, apply_native, &a);
    return tf_call_defined(
        l, a.op, "forward",
        tf_broadcast(
            l, x,
            tf_zeros(l, x.kind == TF_ITEM_VALUE && tf_is_scalar(x.value) ? l->like : (tf_type){0})),
        (tf_item){0});
}

static tf_type type_of(tf_lowering *l, tf_item item, tf_type otherwise) {
    tf_values leaves = tf_leaves(l, item);
    TF_EACH (leaf, leaves)
        otherwise = tf_is_scalar(*leaf) ? otherwise : (*leaf)->type;
    return otherwise;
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

static void try_adjoint(tf_lowering *l, void *user) {
    shape_trial *t = user;
    t->image =
        type_of(l, tf_call_defined(l, t->op, "adjoint", tf_number_item(l, 0), t->item), t->image);
}

// It is the image at hand, or of the shape of y, or what the adjoint makes of y.
tf_type tf_domain_of(tf_lowering *l, const tf_instance *op, tf_item y) {
    tf_type alike = type_of(l, y, l->like);
    if (op->definition->source)
        return alike;
    const tf_type guesses[] = {l->like, alike};
    for (int g = 0; g < TF_COUNT(guesses); g++)
        if (guesses[g].shape.rank &&
            tf_trial(l, 2 + (uint64_t)g, try_forward, &(shape_trial){op, guesses[g], y}))
            return guesses[g];
    shape_trial trial = {op, alike, y};
    tf_trial(l, 4, try_adjoint, &trial);
    return trial.image;
}

// A defined operator's adjoint is told its image, as zeros.
static tf_item adjoint_one(tf_lowering *l, application a, tf_item y) {
    if (!a.op)
        return y;
    const tf_operator *fixed = tf_fixed_operator(l, a.op);
    if (fixed)
        y = tf_literal_as(l, y, tf_subset_type(fixed->data, a.partition, a.subset));
    if (a.op->definition->native)
        return tf_each_leaf(l, y, adjoint_native, &a);
    if (a.op->definition->components)
        y = tf_components(l, y);
    tf_type image = tf_domain_of(l, a.op, y);
    tf_item x = tf_zeros(l, image);
    if (image.shape.rank)
        y = tf_broadcast(l, y, apply_one(l, a, x));
    x = tf_broadcast(l, tf_call_defined(l, a.op, "adjoint", x, y), x);
    if (!l->is_trial)
        tf_test_adjoint(l, a.op, image);
    return x;
}

tf_item tf_apply_term(tf_lowering *l, const tf_term *term, bool inner, tf_value *subset,
                      tf_item x) {
    application part = {term->op, subset ? term->partition : NULL, subset};
    if (part.partition && splits_itself(l, term))
        return apply_one(l, part, x);
    x = apply_one(l, (application){.op = term->op}, x);
    x = apply_one(l, (application){.op = inner ? term->inner : NULL}, x);
    return part.partition ? tf_each_leaf(l, x, select_rows, &part) : x;
}

tf_item tf_adjoint_term(tf_lowering *l, const tf_term *term, bool inner, tf_value *subset,
                        tf_item y) {
    application part = {term->op, subset ? term->partition : NULL, subset};
    if (part.partition && splits_itself(l, term))
        return adjoint_one(l, part, y);
    if (part.partition) {
        y = tf_broadcast(l, y, tf_apply_term(l, term, inner, subset, tf_zeros(l, l->like)));
        y = tf_each_leaf(l, y, scatter_rows, &part);
    }
    if (inner && term->inner && term->op && l->like.shape.rank)
        y = tf_broadcast(l, y, tf_apply_term(l, term, true, NULL, tf_zeros(l, l->like)));
    y = adjoint_one(l, (application){.op = inner ? term->inner : NULL}, y);
    return adjoint_one(l, (application){.op = term->op}, y);
}

tf_item tf_apply_map(tf_lowering *l, tf_item map, tf_item x) {
    if (map.kind == TF_ITEM_MAP)
        return tf_apply_term(l, map.terms.at[0], false, map.value, x);
    tf_item stacked = tf_new_tuple(l, map.terms.count);
    for (int t = 0; t < map.terms.count; t++)
        stacked.parts[t] = tf_apply_term(l, map.terms.at[t], true, map.value, x);
    return stacked;
}

tf_item tf_adjoint_map(tf_lowering *l, tf_item map, tf_item y) {
    if (map.kind == TF_ITEM_MAP)
        return tf_adjoint_term(l, map.terms.at[0], false, map.value, y);
    if (y.kind == TF_ITEM_TUPLE ? y.count != map.terms.count : !tf_is_scalar(tf_as_value(l, y)))
        tf_reject(l, "K has %d components, but its adjoint is given %s", map.terms.count,
                  tf_describe(l, y));
    tf_item sum = tf_zeros(l, l->like);
    for (int t = 0; t < map.terms.count; t++)
        sum = tf_combine2(l, TF_OP_ADD, sum,
                          tf_adjoint_term(l, map.terms.at[t], true, map.value,
                                          y.kind == TF_ITEM_TUPLE ? y.parts[t] : y));
    return sum;
}

static const double *native_norms(tf_lowering *l, const tf_instance *op, const tf_operator *stage,
                                  const tf_partition *partition) {
    const double *norms = l->host->squared_norms(l->host, op->node, stage, partition);
    if (norms)
        return norms;
    int64_t count = partition ? partition->subsets : 1;
    double *guesses = TF_NEW(l->ctx, double, count);
    for (int64_t i = 0; i < count; i++)
        guesses[i] = tf_guess(l);
    return guesses;
}

// `image` goes in as the operator's, and comes out as that of whatever is applied next.
static tf_value *squared_norm(tf_lowering *l, const tf_instance *op, tf_type *image) {
    if (!op)
        return tf_constant(l->ir, 1);
    if (!op->definition->native) {
        bool pure = l->pure;
        l->pure = true;
        tf_value *norm = tf_as_scalar(
            l, tf_call_defined(l, op, "norm", tf_zeros(l, *image), (tf_item){0}), "a norm");
        l->pure = pure;
        return tf_binary(l->ir, TF_OP_MUL, norm, norm);
    }
    double product = 1;
    tf_operators stages = stages_for(l, op, tf_zeros(l, *image).value);
    TF_EACH (stage, stages) {
        product *= native_norms(l, op, *stage, NULL)[0];
        *image = (tf_type){.shape = (*stage)->data};
    }
    return tf_constant(l->ir, product);
}

tf_value *tf_term_squared_norm(tf_lowering *l, const tf_term *term, bool inner) {
    tf_type image = l->like;
    tf_value *first = squared_norm(l, term->op, &image);
    shape_trial range = {term->op, image, {0}};
    if (inner && term->inner && term->op && !term->op->definition->native &&
        tf_trial(l, 5, try_forward, &range))
        image = type_of(l, range.item, image);
    return tf_binary(l->ir, TF_OP_MUL, first, squared_norm(l, inner ? term->inner : NULL, &image));
}

void tf_add_subset_norms(tf_lowering *l, const tf_term *term, double factor, double *sums) {
    int64_t subsets = l->solving->subsets;
    if (term->partition && splits_itself(l, term)) {
        const double *norms =
            native_norms(l, term->op, tf_fixed_operator(l, term->op), term->partition);
        for (int64_t i = 0; i < subsets; i++)
            sums[i] += factor * norms[i];
        return;
    }
    // Some rows of an operator have at most its norm; a prior is shared out evenly.
    double whole = tf_static_number(l, tf_item_of(tf_term_squared_norm(l, term, true)), "a norm");
    for (int64_t i = 0; i < subsets; i++)
        sums[i] += factor * whole / (term->is_data ? 1 : (double)subsets);
}
