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

// Whether the value is a linear function of the unknown, by its form.
bool tf_is_linear(tf_context *ctx, tf_value *value, const tf_value *unknown);

// The type on the data side of an APPLY or ADJOINT, which says what subset it covers.
tf_type tf_data_side(const tf_value *application);
// Adds a note for `explain`, unless the program has it already.
TF_PRINTF(2) void tf_note(tf_program *program, const char *format, ...);

#endif
