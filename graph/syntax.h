// The syntax tree of expressions, and of the statements in definitions.
#ifndef TF_GRAPH_SYNTAX_H
#define TF_GRAPH_SYNTAX_H

#include "base/text.h"

// The parser recurses, and this keeps it within the stack.
enum { TF_MAX_SYNTAX_DEPTH = 400 };

typedef enum {
    TF_EXPR_NUMBER,
    TF_EXPR_STRING,
    TF_EXPR_NAME,
    TF_EXPR_OPERATOR, // `name` is its symbol, and `args` its operands
    TF_EXPR_CALL,     // args[0](args[1], ...)
    TF_EXPR_INDEX,    // args[0][args[1]]
    TF_EXPR_MEMBER,   // args[0].name
    TF_EXPR_LIST,     // [args...]
    TF_EXPR_EACH,     // [args[1] for name in args[0]]
    TF_EXPR_LAMBDA,   // name -> args[0], as an argument
} tf_expr_kind;

typedef struct tf_expr {
    tf_expr_kind kind;
    tf_place place;
    double number;
    const char *name;
    TF_LIST(struct tf_expr *) args;
    int depth;
} tf_expr;

typedef enum {
    TF_STATEMENT_ASSIGN, // target = value
    TF_STATEMENT_BARE,   // value
    TF_STATEMENT_IF,     // if value ... else ... end
    TF_STATEMENT_FOR,    // for target in value ... end
    TF_STATEMENT_WITH,   // with target = value ... end
    TF_STATEMENT_REPEAT, // repeat value [while condition] ... end
} tf_statement_kind;

typedef TF_LIST(struct tf_statement *) tf_code;

typedef struct tf_statement {
    tf_statement_kind kind;
    tf_place place;
    const char *source;
    tf_expr *target, *value, *condition;
    tf_code body, otherwise;
} tf_statement;

tf_expr *tf_parse_expr(tf_context *ctx, const char *text, tf_place place);
tf_code tf_parse_code(tf_context *ctx, const char *text, tf_place place);
bool tf_is_identifier(const char *text);

// Adds the names that the code reads or calls to `used`, and those that it assigns to `assigned`.
void tf_collect_names(tf_context *ctx, const tf_code *code, tf_names *used, tf_names *assigned);

#endif
