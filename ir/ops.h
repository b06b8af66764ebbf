// The operations of the IR. Constant folding, the LLVM renderer and the CUDA renderer are all made
// from these tables, or switch over them with no default, so a missing case fails the build.
#ifndef TF_IR_OPS_H
#define TF_IR_OPS_H

#include <stdint.h>

// clang-format off

// Each row has the name in the language, the number of operands, a rough cost in vector
// instructions, the meaning in C and CUDA for operands a, b and c, and the form in LLVM IR, by one of
// the macros of codegen/llvm.c.
#define TF_POINTWISE_OPS(X)                                                                        \
    X(NEG,   "neg",   1, 1,  -a,               SPECIAL(negation))                                  \
    X(NOT,   "not",   1, 1,  a == 0,           SPECIAL(complement))                                \
    X(ABS,   "abs",   1, 1,  fabs(a),          INTRINSIC(fabs))                                    \
    X(FLOOR, "floor", 1, 1,  floor(a),         INTRINSIC(floor))                                   \
    X(SQRT,  "sqrt",  1, 10, sqrt(a),          INTRINSIC(sqrt))                                    \
    X(EXP,   "exp",   1, 20, exp(a),           LIBM(exp))                                          \
    X(LOG,   "log",   1, 20, log(a),           LIBM(log))                                          \
    X(EXPM1, "expm1", 1, 20, expm1(a),         NEWER_LIBM(expm1))                                  \
    X(LOG1P, "log1p", 1, 20, log1p(a),         NEWER_LIBM(log1p))                                  \
    X(TANH,  "tanh",  1, 20, tanh(a),          NEWER_LIBM(tanh))                                   \
    X(SIN,   "sin",   1, 20, sin(a),           LIBM(sin))                                          \
    X(COS,   "cos",   1, 20, cos(a),           LIBM(cos))                                          \
    X(ADD,   "+",     2, 1,  a + b,            ARITHMETIC(FAdd))                                   \
    X(SUB,   "-",     2, 1,  a - b,            ARITHMETIC(FSub))                                   \
    X(MUL,   "*",     2, 1,  a * b,            ARITHMETIC(FMul))                                   \
    X(DIV,   "/",     2, 10, a / b,            SPECIAL(quotient))                                  \
    X(POW,   "^",     2, 40, pow(a, b),        LIBM(pow))                                          \
    X(MOD,   "mod",   2, 20, modulo(a, b),     SPECIAL(modulo))                                    \
    X(MIN,   "min",   2, 1,  least(a, b),      EXTREME(OLT))                                       \
    X(MAX,   "max",   2, 1,  greatest(a, b),   EXTREME(OGT))                                       \
    X(LT,    "<",     2, 1,  a < b,            COMPARISON(OLT))                                    \
    X(LE,    "<=",    2, 1,  a <= b,           COMPARISON(OLE))                                    \
    X(EQ,    "==",    2, 1,  a == b,           COMPARISON(OEQ))                                    \
    X(NE,    "!=",    2, 1,  a != b,           COMPARISON(UNE))                                    \
    X(AND,   "and",   2, 1,  a != 0 && b != 0, LOGIC(And))                                         \
    X(OR,    "or",    2, 1,  a != 0 || b != 0, LOGIC(Or))                                          \
    X(WHERE, "where", 3, 1,  a != 0 ? b : c,   SPECIAL(selection))

// A reduction multiplies its operands in float64, and joins the products by a pointwise operation.
#define TF_REDUCTION_OPS(X)                                                                        \
    X(SUM,      "sum",      1, ADD)                                                                \
    X(DOT,      "dot",      2, ADD)                                                                \
    X(LEAST,    "least",    1, MIN)                                                                \
    X(GREATEST, "greatest", 1, MAX)

// The rest have a class and a cost. These are what else a kernel may hold.
#define TF_KERNEL_OPS(X)                                                                           \
    X(CONSTANT,   "constant",   0, LEAF,     0)                                                    \
    X(COORDINATE, "coordinate", 0, LEAF,     1)                                                    \
    X(INSIDE,     "inside",     0, LEAF,     0) /* 1 where the offset stays in the array */        \
    X(LOAD,       "load",       0, KERNEL,   0)                                                    \
    X(TILE,       "tile",       0, KERNEL,   0) /* the result of the step's operator */            \
    X(SCALAR,     "scalar",     0, KERNEL,   0)                                                    \
    X(STORE,      "store",      1, KERNEL,   0)

// These never reach a kernel.
#define TF_PROGRAM_OPS(X)                                                                          \
    X(READ,       "read",       0, LEAF,     0) /* a variable, as its region found it */           \
    X(INPUT,      "input",      0, LEAF,     0) /* another node's result */                        \
    X(UNKNOWN,    "unknown",    0, LEAF,     0) /* what a derivative is taken against */           \
    X(FILL,       "fill",       1, VIEW,     0)                                                    \
    X(SHIFT,      "shift",      1, VIEW,     3) /* 0 outside the array */                          \
    X(ROWS,       "rows",       1, VIEW,     0) /* one subset of the first axis */                 \
    X(ENTRY,      "entry",      1, VIEW,     0) /* of a variable that is a table */                \
    X(APPLY,      "apply",      1, OPERATOR, 0)                                                    \
    X(ADJOINT,    "adjoint",    1, OPERATOR, 0)                                                    \
    X(CALL,       "call",       2, OPERATOR, 0) /* a user's code, from data side to image side */  \
    X(LOOKUP,     "lookup",     1, HOST,     0) /* in a constant table of numbers */               \
    X(SAMPLE,     "sample",     1, HOST,     0) /* number n of a stream of draws */                \
    X(CHECK,      "check",      2, HOST,     0) /* its second operand; fails if the first is 0 */

#define TF_OP_ENUMERATOR(id, ...) TF_OP_##id,
typedef enum {
    TF_KERNEL_OPS(TF_OP_ENUMERATOR)
    TF_PROGRAM_OPS(TF_OP_ENUMERATOR)
    TF_POINTWISE_OPS(TF_OP_ENUMERATOR)
    TF_REDUCTION_OPS(TF_OP_ENUMERATOR)
} tf_op;

// clang-format on

// The case labels of one whole table, as in TF_CASES(POINTWISE).
#define TF_OP_CASE(id, ...) case TF_OP_##id:
#define TF_CASES(table) TF_##table##_OPS(TF_OP_CASE)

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
    tf_op joining;       // of a reduction
    const char *formula; // of a pointwise operation
} tf_op_info;

extern const tf_op_info tf_ops[];

// What a pointwise operation means.
double tf_fold(tf_op op, double a, double b, double c);

static inline tf_op tf_joining(tf_op reduction) {
    return tf_ops[reduction].joining;
}

// What a reduction makes of no elements.
double tf_neutral(tf_op reduction);
// Joins `count` parts of a reduction, in order.
double tf_join_parts(tf_op reduction, const double *parts, int64_t count, int64_t stride);

#endif
