// The passes over the array-level IR, one to a file. compile.c runs them in order.
#ifndef TF_IR_PASSES_H
#define TF_IR_PASSES_H

#include "ir/program.h"

// Joins neighbouring regions, and moves them into branches, so that one region sees all it can.
void tf_merge_regions(tf_program *program);
void tf_remove_dead(tf_program *program);
// Moves operators and reductions of the inputs alone into the prepare section.
void tf_hoist_invariants(tf_program *program);
// Takes the last turn out of a loop that stores an array which only the code after it reads.
void tf_peel_last_turns(tf_program *program);

// Keeps an operator's result that the next iteration would compute again.
void tf_carry_results(tf_program *program);
// A table that only ever holds back projections holds their sinograms instead.
void tf_move_tables_to_data_space(tf_program *program);
// An image that is projected whole whenever it is set keeps that projection.
void tf_keep_projections(tf_program *program);
// A'r - A's becomes A'(r - s), and likewise forwards.
void tf_join_operators(tf_program *program);

// Gives arrays that meet in a kernel one layout: the one that their operators prefer.
void tf_assign_layouts(tf_program *program);
// Of a value, a variable or an input.
tf_layout tf_layout_of(const tf_program *program, const void *thing);

// Fails with an internal error if the program is malformed.
void tf_verify(const tf_program *program);
void tf_print_program(tf_text *out, const tf_program *program);

// The same as tf_shift, but a short pointwise expression is worked out again at the offset, and so
// need not be stored.
tf_value *tf_shift_leaves(tf_ir *ir, tf_value *value, const int offset[3]);

// The gradient of a scalar against an UNKNOWN; NULL if some operation has no derivative.
tf_value *tf_differentiate(tf_ir *ir, tf_value *scalar, tf_value *unknown);

#endif
