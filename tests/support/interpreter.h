// Says what the array-level IR means, by running it as plainly as possible: one whole array at a
// time, in float64 and in file order, with no pass applied. Operators must be float64 too.
#ifndef TF_TESTS_SUPPORT_INTERPRETER_H
#define TF_TESTS_SUPPORT_INTERPRETER_H

#include "ir/program.h"

typedef struct {
    tf_context *ctx;
    tf_map variables;
} interpreter;

void interpret(interpreter *in, const tf_block *block);
// All the elements, of all the entries of a table.
double *variable_values(interpreter *in, const tf_variable *variable);

#endif
