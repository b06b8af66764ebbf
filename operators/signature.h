// All that the compiler knows of an operator: its shapes and its algebraic properties. How it is
// applied is in operators/operator.h, which nothing in ir/ includes.
#ifndef TF_OPERATORS_SIGNATURE_H
#define TF_OPERATORS_SIGNATURE_H

#include "base/array.h"
#include "operators/partition.h"

typedef struct tf_operator tf_operator;
struct tf_operator {
    const char *name;
    tf_shape image, data;
    tf_dtype dtype;
    // The layouts that it reads fastest, and in which its tiles come. It reads any.
    tf_layout image_layout, data_layout;
    bool any_layout;   // it has no preference
    bool splits;       // it can be applied to a subset of the views
    bool by_views;     // or it maps each view on its own, so both sides may be one subset's rows
    bool has_times;    // a graph has its data's first two axes exchanged, as with channels
    bool swaps;        // it only exchanges the first two axes
    bool in_place;     // on the host, its result may overwrite its input
    bool takes_factor; // on the host, it can multiply the image by another as it packs its tiles
    bool nonnegative;  // no entry is negative
    bool smooths;      // or it still stretches most an image that is near a constant
    bool nonlinear;    // it has no adjoint
    bool is_free;      // it does not count as work
    bool calls_back;   // a user's code applies it, to whole arrays in file order
    bool by_slices;    // each slice of the image is one row of the data
    bool is_local;     // or its two sides have the same axes, and a slab needs only halos
    bool by_rows;      // or a slab of its image needs only some rows of its data, which overlap
    tf_slab band;      // or it only picks out this run of slices
    int reach[3];      // how deep those are along each axis, or the rows that it needs to spare
    double overhead;   // what an application costs besides its views, counted in views
    const tf_operator *transpose;         // if not NULL, this is applied in place of its adjoint
    const tf_operator *each;              // if not NULL, it applies this to each channel
    int64_t data_channels;                // of the scan that a projector was made for, or 0
    const struct tf_composite *composite; // if not NULL, it stands for this; see ir/composite.h
    struct tf_forms *forms;
    const void *self;  // for the use of its forms
    const void *owner; // for the use of whoever built it
};

// The arrays of one application. The second input is a callback's, or a factor on the image.
enum { TF_OPERATOR_INPUT, TF_OPERATOR_OUTPUT, TF_OPERATOR_ASIDE, TF_OPERATOR_ARRAYS };

// Where the views are in a graph's array of its data: 1 after channels or times of flight, else 0.
static inline int tf_view_axis(const tf_operator *op, tf_shape data) {
    return data.rank + op->has_times > op->data.rank;
}

// Applied in order.
typedef TF_LIST(const tf_operator *) tf_operators;

// The same operator on one slab, or NULL if it cannot be cut along that axis.
const tf_operator *tf_operator_on_slab(tf_context *ctx, const tf_operator *op, tf_slab slab);

// The operator whose entries are the sizes of this one's, or NULL if that is not known.
const tf_operator *tf_absolute_operator(tf_context *ctx, const tf_operator *op);
// The same operator with `by_views`, or NULL if it mixes the views.
const tf_operator *tf_operator_on_views(tf_context *ctx, const tf_operator *op);
// For an operator that goes by rows: those that a slab of its image needs.
tf_slab tf_rows_for_slab(const tf_operator *op, tf_slab slab);

// What a CT projector's geometry gives besides: the parts of filtered back projection, and more.
typedef struct {
    const char *obstacle;     // if not NULL, why it has none
    const tf_operator *rebin; // onto an upright detector; or NULL
    const tf_operator *weights, *back;
    const tf_operator *crop; // from the back projector's wider detector to the real one; or NULL
    double coverage;         // the angle that its views span, in radians
    int64_t first_row;       // of its band
} tf_inverse;

#endif
