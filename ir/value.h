// The values of the array-level IR: pure, interned, and simplified as they are made, so that two
// equal expressions are one pointer.
#ifndef TF_IR_VALUE_H
#define TF_IR_VALUE_H

#include "base/map.h"
#include "operators/operator.h"

// Name in the language, operands, class, and rough cost in vector instructions.
#define TF_OPS(X)                                                                                  \
    X(CONSTANT, "constant", 0, LEAF, 0)                                                            \
    X(READ, "read", 0, LEAF, 0)       /* a variable, as its region found it */                     \
    X(INPUT, "input", 0, LEAF, 0)     /* another node's result */                                  \
    X(UNKNOWN, "unknown", 0, LEAF, 0) /* what a derivative is taken against */                     \
    X(COORDINATE, "coordinate", 0, LEAF, 1)                                                        \
    X(INSIDE, "inside", 0, LEAF, 0) /* 1 where the offset stays in the array */                    \
    X(FILL, "fill", 1, VIEW, 0)                                                                    \
    X(SHIFT, "shift", 1, VIEW, 3) /* 0 outside the array */                                        \
    X(ROWS, "rows", 1, VIEW, 0)   /* one subset of the first axis */                               \
    X(ENTRY, "entry", 1, VIEW, 0) /* of a variable that is a table */                              \
    X(NEG, "neg", 1, POINTWISE, 1)                                                                 \
    X(NOT, "not", 1, POINTWISE, 1)                                                                 \
    X(ABS, "abs", 1, POINTWISE, 1)                                                                 \
    X(FLOOR, "floor", 1, POINTWISE, 1)                                                             \
    X(SQRT, "sqrt", 1, POINTWISE, 10)                                                              \
    X(EXP, "exp", 1, POINTWISE, 20)                                                                \
    X(LOG, "log", 1, POINTWISE, 20)                                                                \
    X(SIN, "sin", 1, POINTWISE, 20)                                                                \
    X(COS, "cos", 1, POINTWISE, 20)                                                                \
    X(ADD, "+", 2, POINTWISE, 1)                                                                   \
    X(SUB, "-", 2, POINTWISE, 1)                                                                   \
    X(MUL, "*", 2, POINTWISE, 1)                                                                   \
    X(DIV, "/", 2, POINTWISE, 10)                                                                  \
    X(POW, "^", 2, POINTWISE, 40)                                                                  \
    X(MOD, "mod", 2, POINTWISE, 20)                                                                \
    X(MIN, "min", 2, POINTWISE, 1)                                                                 \
    X(MAX, "max", 2, POINTWISE, 1)                                                                 \
    X(LT, "<", 2, POINTWISE, 1)                                                                    \
    X(LE, "<=", 2, POINTWISE, 1)                                                                   \
    X(EQ, "==", 2, POINTWISE, 1)                                                                   \
    X(NE, "!=", 2, POINTWISE, 1)                                                                   \
    X(AND, "and", 2, POINTWISE, 1)                                                                 \
    X(OR, "or", 2, POINTWISE, 1)                                                                   \
    X(WHERE, "where", 3, POINTWISE, 1)                                                             \
    X(SUM, "sum", 1, REDUCTION, 0)                                                                 \
    X(DOT, "dot", 2, REDUCTION, 0)                                                                 \
    X(LEAST, "least", 1, REDUCTION, 0)                                                             \
    X(GREATEST, "greatest", 1, REDUCTION, 0)                                                       \
    X(APPLY, "apply", 1, OPERATOR, 0)                                                              \
    X(ADJOINT, "adjoint", 1, OPERATOR, 0)                                                          \
    X(CALL, "call", 2, OPERATOR, 0) /* a user's code, from the data side to the image side */      \
    X(LOOKUP, "lookup", 1, HOST, 0) /* in a constant table of numbers */                           \
    X(SAMPLE, "sample", 1, HOST, 0) /* number n of a stream of draws */                            \
    X(CHECK, "check", 2, HOST, 0)   /* its second operand, or a failure if the first is 0 */       \
    X(LOAD, "load", 0, KERNEL, 0)                                                                  \
    X(TILE, "tile", 0, KERNEL, 0)                                                                  \
    X(SCALAR, "scalar", 0, KERNEL, 0)                                                              \
    X(STORE, "store", 1, KERNEL, 0)

#define TF_OP_ENUMERATOR(id, name, operands, kind, cost) TF_OP_##id,
typedef enum { TF_OPS(TF_OP_ENUMERATOR) TF_OP_COUNT } tf_op;

typedef enum {
    TF_CLASS_LEAF,
    TF_CLASS_VIEW,
    TF_CLASS_POINTWISE,
    TF_CLASS_REDUCTION,
    TF_CLASS_OPERATOR,
    TF_CLASS_HOST,   // scalar only
    TF_CLASS_KERNEL, // only in the kernel IR
} tf_op_class;

typedef struct {
    const char *name;
    int operands;
    tf_op_class kind;
    int cost;
} tf_op_info;
extern const tf_op_info tf_ops[TF_OP_COUNT];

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

typedef struct {
    const char *name;
    int id;
    tf_type type;
    int64_t entries; // of a table; 0 for a plain variable
    // What it holds in place of the images that its definition speaks of, or NULL.
    const char *representation;
    bool is_output; // the engine reads it
} tf_variable;

// The array's elements may be absent until a program that reads it is run.
typedef struct {
    const char *name;
    tf_array *array;
    void *owner;
} tf_input;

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
    int offset[3]; // by the shape's own axes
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

// The constant, alone or filling an array.
bool tf_is_number(const tf_value *value, double number);
bool tf_same_type(tf_type a, tf_type b);
// The type that `type` is one subset of.
tf_type tf_whole_type(tf_type type);
tf_type tf_subset_type(tf_shape shape, const tf_partition *partition, tf_value *subset);
// The pointwise operation that joins a reduction's parts, and what it makes of none.
tf_op tf_joining(tf_op reduction);
double tf_neutral(tf_op reduction);
// Joins `count` parts of a reduction, in order.
double tf_join_parts(tf_op reduction, const double *parts, int64_t count, int64_t stride);
// What a pointwise operation means.
double tf_fold(tf_op op, double a, double b, double c);

// Makes exactly this value. The other constructors simplify first.
tf_value *tf_intern(tf_ir *ir, tf_value value);
tf_value *tf_constant(tf_ir *ir, double number);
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
