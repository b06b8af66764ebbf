// The norms of terms' operators. One that no definition or C form states is estimated from a trace.
#include <math.h>

#include "ir/composite.h"
#include "ir/linear.h"
#include "ir/lower/lowering.h"

static const double *guesses(tf_lowering *l, int64_t count) {
    double *numbers = TF_NEW(l->ctx, double, count);
    for (int64_t i = 0; i < count; i++)
        numbers[i] = tf_guess(l);
    return numbers;
}

// Only the stand-ins that the results depend on count.
static tf_normal_map normal_map(tf_lowering *l, const tf_trace *trace, const tf_term *term,
                                const char *what) {
    tf_ir *ir = l->ir;
    tf_normal_map map = {.subset = tf_intern(ir, (tf_value){.op = TF_OP_UNKNOWN, .number = -0.5}),
                         .subsets = term ? term->partition->subsets : 1};
    tf_values results = tf_leaves(l, tf_traced_result(l, trace, term, term ? map.subset : NULL));
    tf_walk walk = {0};
    TF_EACH (result, results)
        tf_walk_value(l->ctx, &walk, *result = tf_expand(ir, *result));
    TF_EACH (value, walk.order)
        if (tf_variable_read(*value))
            tf_reject(l,
                      "%s must be fixed before the solver starts, and cannot depend on k, x, a "
                      "state or a draw",
                      what);
    TF_EACH (stand_in, trace->stand_ins) {
        if (!tf_map_get(&walk.seen, *stand_in))
            continue;
        if ((*stand_in)->type.partition || tf_is_scalar(*stand_in))
            tf_reject(l, "%s must take whole arrays, for its norm to be found", what);
        TF_PUSH(l->ctx, map.unknowns, *stand_in);
        TF_PUSH(l->ctx, map.normals, tf_transpose(ir, &results, &results, *stand_in));
    }
    return map;
}

const double *tf_traced_norms(tf_lowering *l, const tf_trace *trace, const tf_term *term,
                              const char *what) {
    tf_normal_map map = normal_map(l, trace, term, what);
    uint64_t key = (uint64_t)map.subsets;
    TF_EACH (normal, map.normals)
        key = tf_mix(key, tf_hash_value(l->ctx, *normal));
    const double *known = tf_recall(l, key);
    double *squares = TF_NEW(l->ctx, double, map.subsets);
    if (!map.unknowns.count)
        return squares;
    if (!known && !l->lowered->guessed &&
        l->host->composed_squared_norms(l->host, l->ir, &map, squares))
        known = tf_remember(l, key, squares);
    for (int64_t i = 0; known && i < map.subsets; i++)
        if (isnan(known[i]))
            tf_reject(l, "%s gives values that are not finite", what);
    return known ? known : guesses(l, map.subsets);
}

static const double *estimated(tf_lowering *l, const tf_term *term, bool inner, bool by_subset) {
    tf_trace trace =
        tf_trace_term(l, term, inner, tf_derived_domain(l, term, inner, NULL, (tf_item){0}));
    return tf_traced_norms(
        l, &trace, by_subset ? term : NULL,
        tf_format(l->ctx, "the operator '%s'", (term->op ? term->op : term->function)->node->id));
}

static const double *native_norms(tf_lowering *l, const tf_instance *op, const tf_operator *stage,
                                  const tf_partition *partition) {
    const double *norms = l->host->squared_norms(l->host, op->node, stage, partition);
    return norms ? norms : guesses(l, partition ? partition->subsets : 1);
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
    tf_operators stages = tf_stages_for(
        l, op, tf_fixed_operator(l, op) ? *image : tf_image_type(l, tf_zeros(l, *image)));
    TF_EACH (stage, stages) {
        product *= native_norms(l, op, *stage, NULL)[0];
        *image = (tf_type){.shape = (*stage)->data};
    }
    return tf_constant(l->ir, product);
}

static bool states_norm(const tf_instance *op) {
    return !op || op->definition->native || tf_find_section(op->definition, "norm");
}

// The product of two norms is no bound if the second operator has unknowns of its own, and does
// not know the channels that the first leaves.
static bool has_stated_norm(tf_lowering *l, const tf_term *term, bool inner) {
    const tf_instance *second = inner ? term->inner : NULL;
    return !term->target && !term->is_absolute && states_norm(term->op) && states_norm(second) &&
           !(term->op && second &&
             (second->definition->unknowns.count ||
              (l->like.shape.rank && term->op->definition->native && tf_channels_of(l, l->like))));
}

tf_value *tf_term_squared_norm(tf_lowering *l, const tf_term *term, bool inner) {
    if (!has_stated_norm(l, term, inner))
        return tf_constant(l->ir, *estimated(l, term, inner, false));
    tf_type image = l->like;
    tf_value *first = squared_norm(l, term->op, &image);
    if (inner && term->inner && term->op && !term->op->definition->native)
        image = tf_range_of_defined(l, term->op, image);
    return tf_binary(l->ir, TF_OP_MUL, first, squared_norm(l, inner ? term->inner : NULL, &image));
}

void tf_add_subset_norms(tf_lowering *l, const tf_term *term, double factor, double *sums) {
    int64_t subsets = l->solving->subsets;
    if (term->partition && tf_projector_of(l, term)) {
        const double *norms =
            tf_splits_itself(l, term)
                ? native_norms(l, term->op, tf_fixed_operator(l, term->op), term->partition)
                : estimated(l, term, true, true);
        for (int64_t i = 0; i < subsets; i++)
            sums[i] += factor * norms[i];
        return;
    }
    // Some rows of an operator have at most its norm; a prior is shared out evenly.
    double whole = tf_static_number(l, tf_item_of(tf_term_squared_norm(l, term, true)), "a norm");
    for (int64_t i = 0; i < subsets; i++)
        sums[i] += factor * whole / (term->is_data ? 1 : (double)subsets);
}
