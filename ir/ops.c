#include "ir/ops.h"

#include <math.h>

#define ROW(id, name, operands, class, rough_cost)                                                 \
    [TF_OP_##id] = {name, operands, TF_CLASS_##class, .cost = (rough_cost)},
#define POINTWISE_ROW(id, name, operands, cost, c_form, llvm_form)                                 \
    [TF_OP_##id] = {name, operands, TF_CLASS_POINTWISE, cost, .formula = #c_form},
#define REDUCTION_ROW(id, name, operands, joined_by)                                               \
    [TF_OP_##id] = {name, operands, TF_CLASS_REDUCTION, .joining = TF_OP_##joined_by},

const tf_op_info tf_ops[] = {TF_KERNEL_OPS(ROW) TF_PROGRAM_OPS(ROW) TF_POINTWISE_OPS(POINTWISE_ROW)
                                 TF_REDUCTION_OPS(REDUCTION_ROW)};

// These three are also in codegen/prelude.cuh. Neither extreme may hide a NaN.
static double least(double a, double b) {
    return a < b || isnan(a) ? a : b;
}

static double greatest(double a, double b) {
    return a > b || isnan(a) ? a : b;
}

static double modulo(double a, double b) {
    return a - b * floor(a / b);
}

#define FOLD(id, name, operands, cost, c_form, llvm_form)                                          \
    case TF_OP_##id: return (c_form);

double tf_fold(tf_op op, double a, double b, double c) {
    switch (op) {
        TF_POINTWISE_OPS(FOLD)
    default: return NAN;
    }
}

double tf_neutral(tf_op reduction) {
    tf_op joining = tf_joining(reduction);
    return joining == TF_OP_MIN ? INFINITY : joining == TF_OP_MAX ? -INFINITY : 0;
}

double tf_join_parts(tf_op reduction, const double *parts, int64_t count, int64_t stride) {
    double total = parts[0];
    for (int64_t i = 1; i < count; i++)
        total = tf_fold(tf_joining(reduction), total, parts[i * stride], 0);
    return total;
}
