// The values of the array-level IR: pure, interned, and simplified as they are made, so that two
// equal expressions are one pointer.
#ifndef TF_IR_VALUE_H
#define TF_IR_VALUE_H

#include "base/map.h"
#include "ir/ops.h"
#include "operators/signature.h"

// They bound the time to compile, and the recursion of the passes.
enum { TF_MAX_VALUES = 200000, TF_MAX_VALUE_DEPTH = 3000 };

typedef struct tf_value tf_value;
typedef TF_LIST(tf_value *) tf_values;

// Scalars are float64, and arrays have the graph's precision.
typedef struct {
    tf_shape shape;
    // With a partition, the first axis holds the rows of one subset, and dim[0] is only a bound.
    const tf_partition *partition;
    tf_value *subset;
} tf_type;

// The array's elements may be absent until a program that reads it is run.
typedef struct {
    const char *name;
    tf_array *array;
    void *owner;
} tf_input;

typedef struct {
    const char *name;
    int id;
    tf_type type;
    int64_t entries; // of a table; 0 for a plain variable
    // What it holds in place of the images that its definition speaks of, or NULL.
    const char *representation;
    bool is_output;          // the engine reads it
    const tf_input *becomes; // as other programs then see it; or NULL
    bool by_subset;          // its entries are those of a solver's subsets
    bool per_slab;           // see tf_state
} tf_variable;

// The reason for a CHECK.
typedef struct {
    tf_place place;
    const char *message;
    bool shows_value;
} tf_check_site;

struct tf_value {
    tf_op op;
    tf_type type;
    tf_value *args[3];
    const void *ref; // its variable, input, operator, table, stream or demand
    // A constant's value; a coordinate's axis; an input's component, or -1 for all of it.
    double number;
    int offset[3]; // by the axes of tf_inner_shape
    // Derived from the above.
    int id, depth;
    int cost;           // of the pointwise work since the last reduction or operator
    bool reads;         // it depends on a variable
    bool heavy;         // it depends on a reduction or an operator
    const char *origin; // the statement that first made it
    tf_value *next_in_bucket;
};

typedef struct {
    tf_context *ctx;
    tf_place place;
    const char *origin;
    // Lets a division by a scalar or a root become a multiplication, at the price of a rounding.
    bool reciprocals;
    tf_dtype dtype;
    tf_map *operators; // those that ir/axes.c has made; they may outlast this
    tf_map composites; // by their bodies
    int count;
    tf_value *buckets[4096];
} tf_ir;

static inline bool tf_is_scalar(const tf_value *value) {
    return value->type.shape.rank == 0;
}

static inline bool tf_is_constant(const tf_value *value) {
    return value->op == TF_OP_CONSTANT;
}

static inline tf_op_class tf_class_of(const tf_value *value) {
    return tf_ops[value->op].kind;
}

tf_ir *tf_new_ir(tf_context *ctx, tf_place place, tf_dtype dtype);

// The constant, alone or filling an array.
bool tf_is_number(const tf_value *value, double number);
bool tf_same_type(tf_type a, tf_type b);
// The type that `type` is one subset of.
tf_type tf_whole_type(tf_type type);
tf_type tf_subset_type(tf_shape shape, const tf_partition *partition, tf_value *subset);
// Makes exactly this value. The other constructors simplify first.
tf_value *tf_intern(tf_ir *ir, tf_value value);
tf_value *tf_constant(tf_ir *ir, double number);
// Unlike every other value.
tf_value *tf_new_unknown(tf_ir *ir, tf_type type);
// The whole of it.
tf_value *tf_read_input(tf_ir *ir, const tf_input *input, tf_type type);
tf_value *tf_read(tf_ir *ir, const tf_variable *variable);
tf_value *tf_entry(tf_ir *ir, const tf_variable *table, tf_value *index);
// Broadcasts a scalar, and leaves an array as it is.
tf_value *tf_fill(tf_ir *ir, tf_value *value, tf_type type);
// The operands are scalars, or arrays of one type.
tf_value *tf_pointwise(tf_ir *ir, tf_op op, tf_value *a, tf_value *b, tf_value *c);
tf_value *tf_unary(tf_ir *ir, tf_op op, tf_value *a);
tf_value *tf_binary(tf_ir *ir, tf_op op, tf_value *a, tf_value *b);
tf_value *tf_reduce(tf_ir *ir, tf_op op, tf_value *a, tf_value *b);
tf_value *tf_coordinate(tf_ir *ir, tf_type type, int64_t axis);
tf_value *tf_inside(tf_ir *ir, tf_type type, const int offset[3]);
tf_value *tf_shift(tf_ir *ir, tf_value *a, const int offset[3]);
tf_value *tf_rows(tf_ir *ir, tf_value *a, const tf_partition *partition, tf_value *subset);
// With no partition, to all the views.
tf_value *tf_forward(tf_ir *ir, const tf_operator *op, tf_value *a, const tf_partition *partition,
                     tf_value *subset);
tf_value *tf_adjoint(tf_ir *ir, const tf_operator *op, tf_value *a);
// `aside` is an array, or the constant 0 for none.
tf_value *tf_call_out(tf_ir *ir, const tf_operator *op, tf_value *a, tf_value *aside);
// Whether the scalar is 0, 1, 2 ...
tf_value *tf_is_count(tf_ir *ir, tf_value *a);
tf_value *tf_host_op(tf_ir *ir, tf_op op, const void *ref, tf_value *a, tf_value *b);
// The same operation on other operands.
tf_value *tf_remake(tf_ir *ir, const tf_value *value, tf_value *const args[3], tf_value *subset);

#endif
