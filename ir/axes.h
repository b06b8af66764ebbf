// Values that change an array's axes, and the one way to take a subset of any value. Equal changes
// share an operator, so that they are still one value.
#ifndef TF_IR_AXES_H
#define TF_IR_AXES_H

#include "ir/program.h"
#include "operators/noise/noise.h"

// These three also take one subset's rows, if they leave the first axis alone. Shapes are whole.
tf_value *tf_map_axis(tf_ir *ir, const char *name, tf_value *a, int axis, const tf_sparse *matrix);
tf_value *tf_reshape(tf_ir *ir, tf_value *a, tf_shape shape);
// As in NumPy, the axes are aligned to the right.
tf_value *tf_broadcast_to(tf_ir *ir, tf_value *a, tf_shape shape);

// The shape that both broadcast to; false if there is none.
bool tf_common_shape(tf_shape a, tf_shape b, tf_shape *common);
// Exchanges the first two axes.
tf_value *tf_swap_axes(tf_ir *ir, tf_value *a);

// One subset of a whole array, for which as little of the rest is worked out as can be. What
// depends on an UNKNOWN stays a form that can be transposed.
tf_value *tf_take_subset(tf_ir *ir, tf_value *a, const tf_partition *partition, tf_value *subset);
// The same by an operator that picks the rows out, whatever the array is.
tf_value *tf_select_rows(tf_ir *ir, tf_value *a, const tf_partition *partition, tf_value *subset);
const tf_operator *tf_selection(tf_ir *ir, tf_shape shape);

// Whether the array is the data of a projector with channels, and so has its views second.
bool tf_has_views_second(tf_ir *ir, tf_value *a);
// Exchanges the first two axes of the arrays that an expression reads, which undoes their swaps.
tf_value *tf_views_first(tf_ir *ir, tf_value *a);

// `input` may be NULL, for a kind that takes none.
tf_value *tf_random_array(tf_ir *ir, tf_shape shape, tf_noise_kind kind, uint32_t seed,
                          tf_value *input);

// The forms of an operator from operators/signature.h and operators/channels/.
const tf_operator *tf_on_views(tf_ir *ir, const tf_operator *op);
const tf_operator *tf_absolute(tf_ir *ir, const tf_operator *op);
const tf_operator *tf_on_channels(tf_ir *ir, const tf_operator *op, int64_t channels);

#endif
