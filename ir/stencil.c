// Moves a shift down to the arrays that an expression reads. The gradient of a prior is a sum of
// shifted expressions, one for each neighbour, and so becomes one stencil with no array in between.
#include "ir/passes.h"

// Beyond so many operations, an expression is likely to serve many shifts, and is better stored.
enum { MOST_MOVED = 120 };

typedef struct {
    const int *offset;
    int operations;
} move;

// The result is used only where the offset stays inside, so two shifts make one.
static tf_value *move_leaf(tf_rewriter *rewriter, tf_value *value) {
    move *m = rewriter->user;
    tf_ir *ir = rewriter->ir;
    if (tf_is_scalar(value) || value->op == TF_OP_FILL)
        return value;
    if (tf_class_of(value) == TF_CLASS_POINTWISE)
        return ++m->operations > MOST_MOVED ? value : NULL;
    int sum[3];
    for (int a = 0; a < 3; a++)
        sum[a] = m->offset[a] + value->offset[a];
    if (value->op == TF_OP_INSIDE)
        return tf_inside(ir, value->type, sum);
    return tf_shift(ir, value->op == TF_OP_SHIFT ? value->args[0] : value, sum);
}

tf_value *tf_shift_leaves(tf_ir *ir, tf_value *value, const int offset[3]) {
    if (tf_class_of(value) != TF_CLASS_POINTWISE)
        return tf_shift(ir, value, offset);
    move m = {offset, 0};
    tf_value *moved = tf_rewrite(&(tf_rewriter){ir, move_leaf, .user = &m}, value);
    return m.operations > MOST_MOVED
               ? tf_shift(ir, value, offset)
               : tf_pointwise(ir, TF_OP_WHERE, tf_inside(ir, value->type, offset), moved,
                              tf_constant(ir, 0));
}
