#include "graph/syntax.h"

#include <math.h>

typedef enum {
    TOKEN_END,
    TOKEN_BREAK,
    TOKEN_NUMBER,
    TOKEN_STRING,
    TOKEN_WORD,
    TOKEN_SYMBOL
} token_kind;

typedef struct {
    tf_context *ctx;
    const char *whole; // an attribute's text, to quote in messages
    const char *at, *token_start, *previous_end;
    tf_place place;
    token_kind kind;
    const char *text;
    double number;
    int brackets, depth;
} parser;

static const struct {
    const char *spelling, *name;
    int strength;
} infixes[] = {
    {"or", "or", 1}, {"and", "and", 2}, {"<", "<", 4},  {"lt", "<", 4},  {"<=", "<=", 4},
    {"le", "<=", 4}, {">", ">", 4},     {"gt", ">", 4}, {">=", ">=", 4}, {"ge", ">=", 4},
    {"==", "==", 4}, {"!=", "!=", 4},   {"+", "+", 5},  {"-", "-", 5},   {"*", "*", 6},
    {"/", "/", 6},   {"^", "^", 8},
};
// Precedences, on the scale of the infix operators.
enum { NOT_STRENGTH = 3, COMPARE_STRENGTH = 4, SIGN_STRENGTH = 7 };

static bool starts_word(char c) {
    return (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z') || c == '_';
}

static const char *word_end(const char *text) {
    while (starts_word(*text) || tf_is_digit(*text))
        text++;
    return text;
}

bool tf_is_identifier(const char *text) {
    return starts_word(*text) && !*word_end(text);
}

static _Noreturn void reject(const parser *p, const char *cause) {
    if (p->whole)
        tf_refuse(p->ctx, p->place, "%s in \"%.200s\"", cause, p->whole);
    tf_refuse(p->ctx, p->place, "%s", cause);
}

static _Noreturn void expected(const parser *p, const char *what) {
    const char *found = p->kind == TOKEN_END     ? "the end"
                        : p->kind == TOKEN_BREAK ? "the end of the line"
                                                 : tf_format(p->ctx, "'%.40s'", p->text);
    bool comma = tf_same(p->text, ",") && p->token_start == p->previous_end &&
                 tf_is_digit(p->token_start[1]);
    reject(p, tf_format(p->ctx, "expected %s but found %s%s", what, found,
                        comma ? " (write a decimal point, and spaces between items)" : ""));
}

static void skip_blanks(parser *p) {
    for (;; p->at++) {
        if (*p->at == '#')
            p->at += strcspn(p->at, "\n");
        if (!tf_is_space(*p->at) || (*p->at == '\n' && !p->brackets && !p->whole))
            return;
        p->place.line += *p->at == '\n';
    }
}

static const char *scan_number(parser *p) {
    const char *end;
    p->number = tf_read_number(p->at, &end);
    if (end != word_end(end) || *end == '.' || p->at[1] == 'x' || !isfinite(p->number))
        reject(p, tf_format(p->ctx, "'%.*s' is not a number",
                            (int)(word_end(end + (*end == '.')) - p->at), p->at));
    return end;
}

static const char *scan_symbol(const parser *p) {
    if ((strchr("<>=!", *p->at) && p->at[1] == '=') || (*p->at == '-' && p->at[1] == '>'))
        return p->at + 2;
    if (strchr("+-*/^<>=()[],.", *p->at))
        return p->at + 1;
    int length = 1;
    while ((p->at[length] & 0xc0) == 0x80)
        length++;
    reject(p, tf_format(p->ctx, "the character '%.*s' has no meaning", length, p->at));
}

static void advance(parser *p) {
    p->place.line += p->kind == TOKEN_BREAK && *p->token_start == '\n';
    p->previous_end = p->at;
    int line = p->place.line;
    skip_blanks(p);
    const char *start = p->token_start = p->at;
    if (!*start) {
        p->kind = TOKEN_END, p->place.line = line;
    } else if (*start == '\n' || *start == ';') {
        p->kind = TOKEN_BREAK, p->at++;
    } else if (tf_is_digit(*start) || (*start == '.' && tf_is_digit(start[1]))) {
        p->kind = TOKEN_NUMBER, p->at = scan_number(p);
    } else if (starts_word(*start)) {
        p->kind = TOKEN_WORD, p->at = word_end(start);
    } else if (*start == '"' || *start == '\'') {
        const char *end = strchr(start + 1, *start);
        if (!end || memchr(start, '\n', (size_t)(end - start)))
            reject(p, "a quotation is not closed on its line");
        p->kind = TOKEN_STRING, p->at = end + 1;
    } else {
        p->kind = TOKEN_SYMBOL, p->at = scan_symbol(p);
        p->brackets += (*start == '(' || *start == '[') - (*start == ')' || *start == ']');
    }
    p->text = tf_copy_text(p->ctx, start, p->at - start);
}

static bool accept(parser *p, const char *text) {
    if (!tf_same(p->text, text))
        return false;
    advance(p);
    return true;
}

static void expect(parser *p, const char *text) {
    if (!accept(p, text))
        expected(p, tf_format(p->ctx, "'%s'", text));
}

static const char *expect_name(parser *p) {
    if (p->kind != TOKEN_WORD)
        expected(p, "a name");
    const char *name = p->text;
    advance(p);
    return name;
}

static void check_depth(const parser *p, int depth) {
    if (depth > TF_MAX_SYNTAX_DEPTH)
        reject(p, tf_format(p->ctx, "nesting deeper than the limit of %d", TF_MAX_SYNTAX_DEPTH));
}

static void add_operand(parser *p, tf_expr *expr, tf_expr *operand) {
    TF_PUSH(p->ctx, expr->args, operand);
    if (operand->depth >= expr->depth)
        expr->depth = operand->depth + 1;
    check_depth(p, expr->depth);
}

static tf_expr *new_expr(parser *p, tf_expr_kind kind, const char *name, tf_expr *first) {
    tf_expr *expr = TF_NEW(p->ctx, tf_expr, 1);
    *expr = (tf_expr){.kind = kind, .place = first ? first->place : p->place, .name = name};
    if (first)
        add_operand(p, expr, first);
    return expr;
}

static tf_expr *parse_above(parser *p, int strength);

static tf_expr *parse_list(parser *p) {
    tf_expr *first = parse_above(p, 0), *list;
    if (accept(p, "for")) {
        const char *name = expect_name(p);
        expect(p, "in");
        list = new_expr(p, TF_EXPR_EACH, name, parse_above(p, 0));
        add_operand(p, list, first);
    } else {
        list = new_expr(p, TF_EXPR_LIST, NULL, first);
        while (accept(p, ","))
            add_operand(p, list, parse_above(p, 0));
    }
    expect(p, "]");
    return list;
}

static tf_expr *parse_atom(parser *p) {
    if (accept(p, "[")) {
        return parse_list(p);
    }
    if (accept(p, "(")) {
        tf_expr *inner = parse_above(p, 0);
        expect(p, ")");
        return inner;
    }
    tf_expr *atom = new_expr(p, TF_EXPR_NAME, p->text, NULL);
    if (p->kind == TOKEN_NUMBER) {
        atom->kind = TF_EXPR_NUMBER;
        atom->number = p->number;
    } else if (p->kind == TOKEN_STRING) {
        atom->kind = TF_EXPR_STRING;
        atom->name = tf_copy_text(p->ctx, p->text + 1, p->at - p->token_start - 2);
    } else if (p->kind != TOKEN_WORD) {
        expected(p, "a value");
    }
    advance(p);
    return atom;
}

static tf_expr *parse_argument(parser *p) {
    tf_expr *first = parse_above(p, 0);
    if (first->kind != TF_EXPR_NAME || !accept(p, "->"))
        return first;
    return new_expr(p, TF_EXPR_LAMBDA, first->name, parse_above(p, 0));
}

static tf_expr *parse_postfix(parser *p) {
    for (tf_expr *expr = parse_atom(p);;) {
        if (accept(p, "(")) {
            expr = new_expr(p, TF_EXPR_CALL, NULL, expr);
            while (!accept(p, ")")) {
                if (expr->args.count > 1 && !accept(p, ","))
                    expected(p, "',' or ')'");
                add_operand(p, expr, parse_argument(p));
            }
        } else if (accept(p, "[")) {
            expr = new_expr(p, TF_EXPR_INDEX, NULL, expr);
            add_operand(p, expr, parse_above(p, 0));
            expect(p, "]");
        } else if (accept(p, ".")) {
            expr = new_expr(p, TF_EXPR_MEMBER, expect_name(p), expr);
        } else {
            return expr;
        }
    }
}

static tf_expr *parse_prefix(parser *p) {
    if (accept(p, "-"))
        return new_expr(p, TF_EXPR_OPERATOR, "neg", parse_above(p, SIGN_STRENGTH));
    if (accept(p, "+"))
        return parse_above(p, SIGN_STRENGTH);
    if (accept(p, "not"))
        return new_expr(p, TF_EXPR_OPERATOR, "not", parse_above(p, NOT_STRENGTH));
    return parse_postfix(p);
}

static int find_infix(const parser *p) {
    for (int i = 0; i < TF_COUNT(infixes); i++)
        if (tf_same(p->text, infixes[i].spelling))
            return i;
    return -1;
}

// Parses operators that bind more strongly than `strength`.
static tf_expr *parse_above(parser *p, int strength) {
    check_depth(p, ++p->depth);
    tf_expr *left = parse_prefix(p);
    for (int i, previous = 0; (i = find_infix(p)) >= 0 && infixes[i].strength > strength;) {
        if (previous == COMPARE_STRENGTH && infixes[i].strength == COMPARE_STRENGTH)
            reject(p, "comparisons do not chain (join them with 'and')");
        previous = infixes[i].strength;
        do
            advance(p);
        while (tf_same(p->text, "\n"));
        left = new_expr(p, TF_EXPR_OPERATOR, infixes[i].name, left);
        bool from_the_right = tf_same(infixes[i].name, "^");
        add_operand(p, left, parse_above(p, infixes[i].strength - from_the_right));
    }
    p->depth--;
    return left;
}

static tf_code parse_block(parser *p);

static void close_block(parser *p, const tf_statement *statement) {
    if (!accept(p, "end"))
        tf_refuse(p->ctx, statement->place, "'%s' has no matching 'end'", statement->source);
}

static void note_source(const parser *p, tf_statement *statement, const char *start) {
    tf_names words = tf_split(p->ctx, tf_copy_text(p->ctx, start, p->previous_end - start));
    char *source = tf_format(p->ctx, "%s", tf_join(p->ctx, &words, " ")), *to = source;
    for (const char *from = source; *from; from++)
        if (!tf_is_space(*from) || !tf_is_space(from[1]))
            *to++ = (char)(tf_is_space(*from) ? ' ' : *from);
    *to = '\0';
    statement->source = source;
}

static void parse_simple(parser *p, tf_statement *statement) {
    statement->kind = TF_STATEMENT_BARE;
    statement->value = parse_above(p, 0);
    if (!accept(p, "="))
        return;
    const tf_expr *target = statement->target = statement->value;
    if ((target->kind == TF_EXPR_INDEX ? target->args.at[0] : target)->kind != TF_EXPR_NAME)
        reject(p, "only a name, or an entry such as table[i], can be assigned");
    statement->kind = TF_STATEMENT_ASSIGN;
    statement->value = parse_above(p, 0);
}

// Returns whether a block follows.
static bool parse_head(parser *p, tf_statement *statement) {
    if (accept(p, "if")) {
        statement->kind = TF_STATEMENT_IF;
    } else if (accept(p, "repeat")) {
        statement->kind = TF_STATEMENT_REPEAT;
    } else if (tf_same(p->text, "for") || tf_same(p->text, "with")) {
        statement->kind = tf_same(p->text, "for") ? TF_STATEMENT_FOR : TF_STATEMENT_WITH;
        advance(p);
        statement->target = new_expr(p, TF_EXPR_NAME, expect_name(p), NULL);
        expect(p, statement->kind == TF_STATEMENT_FOR ? "in" : "=");
    } else if (tf_same(p->text, "while")) {
        reject(p, "a loop needs a bound: write 'repeat COUNT while CONDITION'");
    } else {
        parse_simple(p, statement);
        return false;
    }
    statement->value = parse_above(p, 0);
    if (statement->kind == TF_STATEMENT_REPEAT && accept(p, "while"))
        statement->condition = parse_above(p, 0);
    return true;
}

static tf_statement *parse_statement(parser *p) {
    check_depth(p, ++p->depth);
    tf_statement *statement = TF_NEW(p->ctx, tf_statement, 1);
    statement->place = p->place;
    const char *start = p->token_start;
    bool has_block = parse_head(p, statement);
    note_source(p, statement, start);
    if (p->kind != TOKEN_BREAK && p->kind != TOKEN_END)
        expected(p, "the end of the line");
    if (has_block) {
        statement->body = parse_block(p);
        bool has_else = statement->kind == TF_STATEMENT_IF && accept(p, "else");
        if (has_else && tf_same(p->text, "if")) {
            TF_PUSH(p->ctx, statement->otherwise, parse_statement(p));
        } else {
            if (has_else)
                statement->otherwise = parse_block(p);
            close_block(p, statement);
        }
    }
    p->depth--;
    return statement;
}

static tf_code parse_block(parser *p) {
    tf_code code = {0};
    for (;;) {
        while (p->kind == TOKEN_BREAK)
            advance(p);
        if (p->kind == TOKEN_END || tf_same(p->text, "end") || tf_same(p->text, "else"))
            return code;
        TF_PUSH(p->ctx, code, parse_statement(p));
    }
}

tf_expr *tf_parse_expr(tf_context *ctx, const char *text, tf_place place) {
    parser p = {.ctx = ctx, .whole = text, .at = text, .place = place};
    advance(&p);
    tf_expr *expr = parse_above(&p, 0);
    if (p.kind != TOKEN_END)
        expected(&p, "an operator");
    return expr;
}

tf_code tf_parse_code(tf_context *ctx, const char *text, tf_place place) {
    parser p = {.ctx = ctx, .at = text, .place = place};
    advance(&p);
    tf_code code = parse_block(&p);
    if (p.kind != TOKEN_END)
        reject(&p, tf_format(ctx, "this '%s' belongs to no block", p.text));
    return code;
}

static void collect(tf_context *ctx, const tf_expr *expr, tf_names *used, tf_names *assigned) {
    if (!expr)
        return;
    if (expr->kind == TF_EXPR_NAME)
        tf_add_name(ctx, used, expr->name);
    if (expr->kind == TF_EXPR_EACH)
        tf_add_name(ctx, assigned, expr->name);
    if (expr->kind == TF_EXPR_LAMBDA) {
        tf_names inside = {0};
        collect(ctx, expr->args.at[0], &inside, assigned);
        TF_EACH (name, inside)
            if (!tf_same(*name, expr->name))
                tf_add_name(ctx, used, *name);
        return;
    }
    TF_EACH (operand, expr->args)
        collect(ctx, *operand, used, assigned);
}

void tf_collect_names(tf_context *ctx, const tf_code *code, tf_names *used, tf_names *assigned) {
    TF_EACH (each, *code) {
        const tf_statement *statement = *each;
        const tf_expr *target = statement->target;
        collect(ctx, target, target && target->kind == TF_EXPR_NAME ? assigned : used, assigned);
        collect(ctx, statement->value, used, assigned);
        collect(ctx, statement->condition, used, assigned);
        tf_collect_names(ctx, &statement->body, used, assigned);
        tf_collect_names(ctx, &statement->otherwise, used, assigned);
    }
}
