// A list of numbers stands for components, unless it meets an array of exactly its own shape.
#include "ir/lower/lowering.h"

// Each element becomes a value of the IR, so longer arrays belong in a file.
enum { LONGEST = 1024 };

static bool has_shape(tf_item item, tf_shape shape) {
    if (shape.rank == 0)
        return item.kind == TF_ITEM_VALUE && tf_is_scalar(item.value);
    bool fits = item.kind == TF_ITEM_TUPLE && item.count == shape.dim[0];
    for (int64_t p = 0; fits && p < item.count; p++)
        fits = has_shape(item.parts[p], tf_without_first_axis(shape));
    return fits;
}

// Picks among `count` parts of the list, by the coordinate along one axis.
static tf_value *pick(tf_ir *ir, tf_type type, int axis, tf_item list, int64_t first,
                      int64_t count) {
    if (count == 1) {
        tf_item part = list.parts[first];
        return part.kind == TF_ITEM_VALUE ? part.value
                                          : pick(ir, type, axis + 1, part, 0, part.count);
    }
    int64_t half = count / 2;
    tf_value *is_early = tf_binary(ir, TF_OP_LT, tf_coordinate(ir, type, axis),
                                   tf_constant(ir, (double)(first + half)));
    tf_value *early = pick(ir, type, axis, list, first, half);
    return tf_pointwise(ir, TF_OP_WHERE, is_early, early,
                        pick(ir, type, axis, list, first + half, count - half));
}

tf_item tf_literal_as(tf_lowering *l, tf_item item, tf_type type) {
    tf_type whole = tf_whole_type(type);
    if (!item.is_literal || !has_shape(item, whole.shape))
        return item;
    if (whole.shape.rank > 3 || tf_elements(whole.shape) > LONGEST)
        tf_reject(l,
                  "an array in an expression has at most three axes and %d numbers; give this one "
                  "a <data> node of its own",
                  LONGEST);
    tf_value *array = tf_fill(l->ir, pick(l->ir, whole, 0, item, 0, item.count), whole);
    return tf_item_of(type.partition ? tf_rows(l->ir, array, type.partition, type.subset) : array);
}
