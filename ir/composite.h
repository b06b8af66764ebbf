// A linear expression around a projector stays one operator until the rewrites have run, so they
// treat it as they do the projector. It is then expanded, and fuses like any other code.
#ifndef TF_IR_COMPOSITE_H
#define TF_IR_COMPOSITE_H

#include "ir/program.h"

typedef struct tf_composite {
    tf_value *argument; // an UNKNOWN
    tf_value *body;     // linear in that, and free of variables and of other composites
} tf_composite;

// The same value, with the part that is linear in each unknown as one operator if it holds a
// projector or a matrix.
tf_value *tf_compose(tf_ir *ir, const char *name, tf_value *value, const tf_values *unknowns);
tf_value *tf_expand(tf_ir *ir, tf_value *value);
// Returns whether it had any.
bool tf_expand_composites(tf_program *program);

#endif
