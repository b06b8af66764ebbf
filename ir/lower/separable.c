// A partition splits a data term by rows, so the term must be a sum over them.
#include "ir/lower/lowering.h"
#include "ir/passes.h"

typedef struct {
    tf_lowering *l;
    const char *id;
    bool is_value;
    tf_values unknowns; // the function's argument
    tf_values sums;     // stand-ins for the sums over its rows
    tf_rewriter back;
} splitter;

static _Noreturn void inseparable(const splitter *s) {
    tf_refuse(s->l->ctx, s->l->place,
              "'%s' is no sum over the rows of its data, so a partition cannot split it into "
              "subsets: a sum, norm, min or max of v may only be added up, and only in <value>. "
              "Use a method without subsets, such as the estimator 'full', and no 'record-stride'",
              s->id);
}

static bool depends_on(tf_context *ctx, tf_value *value, const tf_values *unknowns) {
    tf_walk walk = {0};
    tf_walk_value(ctx, &walk, value);
    TF_EACH (unknown, *unknowns)
        if (tf_map_get(&walk.seen, *unknown))
            return true;
    return false;
}

static tf_value *all_rows(tf_rewriter *rewriter, tf_value *value) {
    if (!value->type.partition)
        return value;
    if (value->op == TF_OP_ROWS)
        return value->args[0];
    if (value->op == TF_OP_UNKNOWN || value->op == TF_OP_READ)
        inseparable(rewriter->user);
    tf_value whole = *value, *args[3];
    whole.type = tf_whole_type(value->type);
    for (int a = 0; a < 3; a++)
        args[a] = tf_rewrite(rewriter, value->args[a]);
    return tf_remake(rewriter->ir, &whole, args, NULL);
}

static tf_value *settle_reduction(tf_rewriter *rewriter, tf_value *value) {
    splitter *s = rewriter->user;
    tf_ir *ir = rewriter->ir;
    if (tf_class_of(value) != TF_CLASS_REDUCTION || !value->args[0]->type.partition)
        return NULL;
    if (depends_on(ir->ctx, value, &s->sums))
        inseparable(s);
    if (!depends_on(ir->ctx, value, &s->unknowns)) {
        tf_rewriter whole = {ir, all_rows, .user = s};
        tf_value *first = tf_rewrite(&whole, value->args[0]);
        return tf_reduce(ir, value->op, first, tf_rewrite(&whole, value->args[1]));
    }
    if (!s->is_value || tf_joining(value->op) != TF_OP_ADD)
        inseparable(s);
    tf_value *sum = tf_new_unknown(ir, (tf_type){0});
    TF_PUSH(ir->ctx, s->sums, sum);
    tf_map_put(ir->ctx, &s->back.done, sum, value);
    return sum;
}

// A value of c + a1 s1 + a2 s2 ..., in the sums s, shares c out evenly.
static tf_value *share(tf_lowering *l, tf_value *leaf, const void *user) {
    splitter *s = (splitter *)user;
    tf_ir *ir = l->ir;
    leaf = tf_rewrite(&(tf_rewriter){ir, .after = settle_reduction, .user = s}, leaf);
    if (!tf_is_scalar(leaf) && depends_on(l->ctx, leaf, &s->sums))
        inseparable(s);
    if (!tf_is_scalar(leaf) || !s->is_value)
        return leaf;
    tf_rewriter at_zero = {.ir = ir};
    TF_EACH (sum, s->sums) {
        tf_value *factor = tf_differentiate(ir, leaf, *sum);
        if (!factor || depends_on(l->ctx, factor, &s->sums))
            inseparable(s);
        tf_map_put(l->ctx, &at_zero.done, *sum, tf_constant(ir, 0));
    }
    double subsets = (double)s->unknowns.at[0]->type.partition->subsets;
    tf_value *excess =
        tf_binary(ir, TF_OP_MUL, tf_rewrite(&at_zero, leaf), tf_constant(ir, 1 - 1 / subsets));
    return tf_rewrite(&s->back, tf_binary(ir, TF_OP_SUB, leaf, excess));
}

tf_item tf_share_of_subset(tf_lowering *l, const char *id, tf_item result, tf_item v,
                           bool is_value) {
    splitter s = {l, id, is_value, tf_leaves(l, v), .back = {.ir = l->ir}};
    return tf_each_leaf(l, result, share, &s);
}
