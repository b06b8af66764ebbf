// Arrays of different shapes meet as they do in NumPy.
#include "ir/axes.h"
#include "ir/lower/lowering.h"

static bool has_views_second(tf_type type) {
    return type.partition && type.partition->views_second;
}

tf_shape tf_declared_shape(tf_type type) {
    tf_shape shape = tf_whole_type(type).shape;
    return has_views_second(type) ? tf_swapped_shape(shape) : shape;
}

static _Noreturn void refuse(tf_lowering *l, tf_value *a, tf_value *b) {
    tf_reject(l, "the shapes do not match: %s, and %s", tf_describe(l, tf_item_of(a)),
              tf_describe(l, tf_item_of(b)));
}

// A whole array may meet a subset only if it is the same for all views, or for all channels.
static bool suits(const tf_value *operand, const tf_value *rows, tf_shape shape) {
    tf_shape own = tf_declared_shape(operand->type);
    if (operand->type.partition)
        return operand->type.partition == rows->type.partition && own.rank == shape.rank;
    return has_views_second(rows->type) ? !tf_same_shape(own, shape)
                                        : own.rank < shape.rank || own.dim[0] == 1;
}

tf_value *tf_align(tf_lowering *l, tf_value *operand, tf_value *const *operands, int count) {
    if (tf_is_scalar(operand))
        return operand;
    tf_shape shape = tf_declared_shape(operand->type);
    tf_value *rows = NULL;
    for (int a = 0; a < count; a++) {
        tf_value *other = operands[a];
        bool is_alike = other->type.partition == operand->type.partition &&
                        tf_same_shape(other->type.shape, operand->type.shape);
        if (!tf_is_scalar(other) && !is_alike &&
            (l->is_strict || !tf_common_shape(shape, tf_declared_shape(other->type), &shape)))
            refuse(l, operand, other);
        rows = other->type.partition ? other : rows;
    }
    if (!rows)
        return tf_broadcast_to(l->ir, operand, shape);
    const tf_partition *partition = rows->type.partition;
    if (!suits(operand, rows, shape) || shape.dim[partition->views_second] != partition->rows)
        refuse(l, operand, rows);
    if (operand->type.partition)
        return tf_as_rows_of(
            l,
            tf_broadcast_to(l->ir, operand,
                            partition->views_second ? tf_swapped_shape(shape) : shape),
            rows->type.subset);
    tf_value *whole = tf_broadcast_to(l->ir, operand, shape);
    if (partition->views_second)
        return tf_rows(l->ir, tf_swap_axes(l->ir, whole), partition, rows->type.subset);
    return tf_take_subset(l->ir, whole, partition, rows->type.subset);
}
