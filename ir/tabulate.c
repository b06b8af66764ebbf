// Works out a function of the position along one axis on the host, in float64, with no compiling.
#include "ir/program.h"

// Elements. A table is made while compiling, and this keeps it to 16 MB.
enum { MOST_TABULATED = 1 << 21 };

static bool is_plain(const tf_value *value) {
    return tf_is_constant(value) || value->op == TF_OP_COORDINATE || value->op == TF_OP_FILL ||
           tf_class_of(value) == TF_CLASS_POINTWISE;
}

const double *tf_tabulate(tf_context *ctx, tf_value *value) {
    int64_t count = tf_elements(value->type.shape);
    if (value->type.shape.rank > 1 || count > MOST_TABULATED || value->reads || value->heavy)
        return NULL;
    tf_walk walk = {0};
    tf_walk_value(ctx, &walk, value);
    // Each value's slot, and where its operands' are.
    struct slot {
        double number;
        const double *args[3];
    } *slots = TF_NEW(ctx, struct slot, walk.order.count), none = {0};
    tf_map slot_of = {0};
    for (int v = 0; v < walk.order.count; v++) {
        const tf_value *part = walk.order.at[v];
        if (!is_plain(part))
            return NULL;
        tf_map_put(ctx, &slot_of, part, &slots[v].number);
        for (int a = 0; a < 3; a++)
            slots[v].args[a] = part->args[a] ? tf_map_get(&slot_of, part->args[a]) : &none.number;
    }
    double *numbers = TF_NEW(ctx, double, count);
    for (int64_t i = 0; i < count; i++) {
        for (int v = 0; v < walk.order.count; v++) {
            const tf_value *part = walk.order.at[v];
            const double *const *args = slots[v].args;
            numbers[i] = slots[v].number = tf_is_constant(part)           ? part->number
                                           : part->op == TF_OP_COORDINATE ? (double)i
                                           : part->op == TF_OP_FILL
                                               ? *args[0]
                                               : tf_fold(part->op, *args[0], *args[1], *args[2]);
        }
    }
    return numbers;
}
