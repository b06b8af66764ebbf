// An operator with no <adjoint> is traced: it is lowered for stand-ins, which gives a formula that
// can be checked to be linear, cut down to a subset, and transposed.
#include "ir/axes.h"
#include "ir/composite.h"
#include "ir/linear.h"
#include "ir/lower/lowering.h"

static bool lacks_adjoint(const tf_instance *op) {
    return op && tf_is_traced(op->definition);
}

bool tf_is_derived(const tf_term *term, bool inner) {
    return term->target || term->is_absolute || lacks_adjoint(term->op) ||
           (inner && lacks_adjoint(term->inner));
}

// Equal traces get equal stand-ins, so that they are one value.
static tf_value *new_stand_in(tf_lowering *l, tf_value *like, const void *user) {
    (void)user;
    tf_trace *trace = l->trace;
    tf_value *stand_in = tf_intern(l->ir, (tf_value){.op = TF_OP_UNKNOWN,
                                                     .type = like->type,
                                                     .number = -1 - trace->stand_ins.count,
                                                     .ref = (const void *)(intptr_t)trace->depth});
    TF_PUSH(l->ctx, trace->stand_ins, stand_in);
    return stand_in;
}

tf_item tf_stand_in_for(tf_lowering *l, tf_unknown *unknown) {
    TF_EACH (other, l->trace->others)
        if (other->unknown == unknown)
            return other->stand_in;
    tf_traced_unknown other = {unknown, tf_each_leaf(l, unknown->zeros, new_stand_in, NULL)};
    TF_PUSH(l->ctx, l->trace->others, other);
    return other.stand_in;
}

typedef struct {
    tf_trace *trace;
    tf_type like;
    bool pure;
} surroundings;

static surroundings begin(tf_lowering *l, tf_trace *trace, tf_item like) {
    surroundings outer = {l->trace, l->like, l->pure};
    *trace = (tf_trace){.depth = l->trace ? l->trace->depth + 1 : 0};
    l->trace = trace;
    l->pure = true;
    trace->argument = tf_each_leaf(l, like, new_stand_in, NULL);
    return outer;
}

static const char *fault_of(tf_lowering *l, const tf_value *part) {
    if (part->op == TF_OP_ADD || part->op == TF_OP_SUB || part->op == TF_OP_WHERE || !part->reads)
        return "a part of it is constant, and belongs in the function's data";
    if (part->op == TF_OP_MUL || part->op == TF_OP_DOT || part->op == TF_OP_DIV)
        return "it multiplies or divides by a part that varies too";
    return tf_format(l->ctx, "it applies '%s'",
                     tf_class_of(part) == TF_CLASS_OPERATOR ? ((const tf_operator *)part->ref)->name
                                                            : tf_ops[part->op].name);
}

// Returns why the result is not linear, or NULL.
static const char *end(tf_lowering *l, surroundings outer) {
    const tf_trace *trace = l->trace;
    l->trace = outer.trace;
    l->like = outer.like;
    l->pure = outer.pure;
    tf_values results = tf_leaves(l, trace->result);
    TF_EACH (result, results) {
        const tf_value *part = tf_nonlinear_part(l->ctx, *result, &trace->stand_ins);
        if (part)
            return fault_of(l, part);
    }
    return NULL;
}

tf_trace tf_trace_lambda(tf_lowering *l, const tf_invocation *call, const tf_expr *lambda,
                         tf_item like) {
    tf_trace trace;
    surroundings outer = begin(l, &trace, like);
    trace.result = tf_call_lambda(l, lambda, trace.argument);
    const char *fault = end(l, outer);
    if (fault)
        tf_reject(l, "the expression of '%s' is not linear in '%s': %s", call->name, lambda->name,
                  fault);
    return trace;
}

static const tf_node *node_of(const tf_term *term) {
    return (term->op ? term->op : term->function)->node;
}

static tf_value *absolute_leaf(tf_lowering *l, tf_value *leaf, const void *trace) {
    const tf_operator *obstacle = NULL;
    leaf = tf_absolute_form(l->ir, tf_expand(l->ir, leaf), &((const tf_trace *)trace)->stand_ins,
                            &obstacle);
    if (!leaf)
        tf_reject(l, "abs() needs an operator's entries, and those of '%s' are not known",
                  obstacle->name);
    return leaf;
}

typedef struct {
    const tf_trace *trace;
    const char *name;
} composition;

static tf_value *compose_leaf(tf_lowering *l, tf_value *leaf, const void *user) {
    const composition *c = user;
    return tf_compose(l->ir, c->name, leaf, &c->trace->stand_ins);
}

static tf_item apply_chain(tf_lowering *l, const tf_term *term, bool inner, tf_item x) {
    if (term->op && term->op->definition->components && lacks_adjoint(term->op))
        x = tf_components(l, x);
    return tf_apply_whole(l, inner ? term->inner : NULL, tf_apply_whole(l, term->op, x));
}

tf_trace tf_trace_term(tf_lowering *l, const tf_term *term, bool inner, tf_item like) {
    tf_trace trace;
    surroundings outer = begin(l, &trace, like);
    l->like = tf_last_array_type(l, like, l->like);
    trace.result = apply_chain(l, term, inner,
                               term->target ? tf_unknown_item(l, tf_named_unknown(l, term->target))
                                            : trace.argument);
    const char *fault = end(l, outer);
    const tf_node *node = node_of(term);
    if (fault)
        tf_refuse(l->ctx, tf_place_of(node, "value"), "the operator%s '%s' is not linear: %s",
                  term->op ? "" : " within", node->id, fault);
    if (term->is_absolute)
        trace.result = tf_each_leaf(l, trace.result, absolute_leaf, &trace);
    trace.result = tf_each_leaf(l, trace.result, compose_leaf, &(composition){&trace, node->id});
    return trace;
}

typedef struct {
    const tf_term *term;
    tf_value *subset;
} part;

static tf_value *take_subset(tf_lowering *l, tf_value *leaf, const void *user) {
    const part *p = user;
    const tf_partition *partition = p->term->partition;
    if (leaf->type.partition || leaf->type.shape.rank <= partition->views_second ||
        leaf->type.shape.dim[partition->views_second] != partition->rows)
        tf_reject(l, "cannot take a subset of %s", tf_describe(l, tf_item_of(leaf)));
    return tf_take_subset(l->ir, partition->views_second ? tf_views_first(l->ir, leaf) : leaf,
                          partition, p->subset);
}

tf_item tf_traced_result(tf_lowering *l, const tf_trace *trace, const tf_term *term,
                         tf_value *subset) {
    return subset ? tf_each_leaf(l, trace->result, take_subset, &(part){term, subset})
                  : trace->result;
}

static void pair_up(tf_lowering *l, tf_rewriter *rewriter, tf_item stand_ins, tf_item given) {
    tf_values from = tf_leaves(l, stand_ins), to = tf_leaves(l, tf_fit_to(l, given, stand_ins));
    for (int v = 0; v < from.count; v++)
        tf_map_put(l->ctx, &rewriter->done, from.at[v], to.at[v]);
}

static bool has_arrays(tf_lowering *l, tf_item item) {
    return tf_last_array_type(l, item, (tf_type){0}).shape.rank > 0;
}

tf_item tf_apply_derived(tf_lowering *l, const tf_term *term, bool inner, tf_value *subset,
                         tf_item x) {
    tf_item image = tf_image_part(x);
    if (term->op && term->op->definition->components && lacks_adjoint(term->op) && !term->target)
        image = tf_components(l, image);
    if (image.is_literal || !has_arrays(l, image)) {
        tf_item domain = tf_derived_domain(l, term, inner, NULL, (tf_item){0});
        image = tf_broadcast(l, image, domain);
    }
    // Within a trace, the unknowns that it names are that trace's.
    if (l->trace && !subset && !term->is_absolute && !term->target && !x.is_unknowns)
        return apply_chain(l, term, inner, image);
    tf_trace trace = tf_trace_term(l, term, inner, image);
    tf_rewriter rewriter = {.ir = l->ir};
    pair_up(l, &rewriter, trace.argument, image);
    bool is_number = x.kind == TF_ITEM_VALUE && tf_is_scalar(x.value);
    TF_EACH (other, trace.others)
        pair_up(l, &rewriter, other->stand_in,
                is_number ? x : tf_part_for_unknown(l, other->unknown, x));
    l->couplings++;
    return tf_each_leaf(l, tf_traced_result(l, &trace, term, subset), tf_rewritten, &rewriter);
}

typedef struct {
    tf_values results, data;
} transposition;

static tf_value *transpose_leaf(tf_lowering *l, tf_value *stand_in, const void *user) {
    const transposition *t = user;
    return tf_transpose(l->ir, &t->results, &t->data, stand_in);
}

tf_item tf_transposed(tf_lowering *l, tf_item result, tf_item y, tf_item stand_ins) {
    // As for a projector, one sinogram stands for every time of flight.
    if (y.kind == TF_ITEM_VALUE && result.kind == TF_ITEM_VALUE && y.value->type.shape.rank == 3 &&
        result.value->type.shape.rank == 4)
        y = tf_item_of(tf_align(l, y.value, &result.value, 1));
    transposition t = {tf_leaves(l, result), tf_leaves(l, tf_fit_to(l, y, result))};
    l->couplings++;
    return tf_each_leaf(l, stand_ins, transpose_leaf, &t);
}

tf_item tf_adjoint_derived(tf_lowering *l, const tf_term *term, bool inner, tf_value *subset,
                           tf_item y) {
    tf_trace trace = tf_trace_term(l, term, inner, tf_derived_domain(l, term, inner, subset, y));
    tf_item result = tf_traced_result(l, &trace, term, subset),
            x = tf_transposed(l, result, y, trace.argument);
    if (!term->in_objective && !trace.others.count)
        return x;
    x = tf_with_image(l, x, 0);
    TF_EACH (other, trace.others) {
        if (other->unknown->index < 0)
            tf_reject(
                l, "'%s' has the unknown '%s', so its adjoint needs a solver that solves for that",
                node_of(term)->id, other->unknown->name);
        tf_item *own = x.is_unknowns ? &x.parts[other->unknown->index] : &x;
        *own = tf_combine2(l, TF_OP_ADD, *own, tf_transposed(l, result, y, other->stand_in));
    }
    return x;
}

const tf_operator *tf_projector_of(tf_lowering *l, const tf_term *term) {
    if (!term->op || !tf_is_derived(term, false)) {
        const tf_operator *op = tf_fixed_operator(l, term->op);
        return op && op->splits ? op : NULL;
    }
    tf_trace trace =
        tf_trace_term(l, term, false, tf_derived_domain(l, term, false, NULL, (tf_item){0}));
    tf_values results = tf_leaves(l, trace.result);
    tf_walk walk = {0};
    TF_EACH (result, results)
        tf_walk_value(l->ctx, &walk, tf_expand(l->ir, *result));
    TF_EACH (value, walk.order) {
        const tf_operator *op =
            (*value)->op == TF_OP_APPLY && (*value)->reads ? (*value)->ref : NULL;
        if (op && op->splits && !op->is_free)
            return op->each ? op->each : op;
    }
    return NULL;
}
