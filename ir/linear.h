// An array as a sum of terms with scalar factors, which is how the rewrites use linearity.
#ifndef TF_IR_LINEAR_H
#define TF_IR_LINEAR_H

#include "ir/program.h"

typedef struct {
    tf_value *factor, *array;
} tf_linear_term;

// Each array appears once, and no factor is a constant 0.
typedef TF_LIST(tf_linear_term) tf_linear_form;

tf_linear_form tf_linear_form_of(tf_ir *ir, tf_value *value);
// sum + factor * array, where a NULL sum is 0.
tf_value *tf_add_scaled(tf_ir *ir, tf_value *sum, tf_value *factor, tf_value *array);

// Whether the value is a linear function of the unknowns, by its form; NULL if it is, and
// otherwise the first part that is not.
const tf_value *tf_nonlinear_part(tf_context *ctx, tf_value *value, const tf_values *unknowns);
// For results that are linear in the unknown: the sum of their adjoints, each applied to its data.
tf_value *tf_transpose(tf_ir *ir, const tf_values *results, const tf_values *data,
                       tf_value *unknown);

// The linear value with each coefficient and operator replaced by its absolute one. If an operator
// has none, it gives NULL, and that operator in `obstacle`.
tf_value *tf_absolute_form(tf_ir *ir, tf_value *value, const tf_values *unknowns,
                           const tf_operator **obstacle);
// The type on the data side of an APPLY or ADJOINT, which says what subset it covers.
tf_type tf_data_side(const tf_value *application);
// Adds a note for `explain`, unless the program has it already.
TF_PRINTF(2) void tf_note(tf_program *program, const char *format, ...);

#endif
