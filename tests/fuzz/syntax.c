// Parses the input as an expression, and as a definition's statements.
#include <stdlib.h>

#include "graph/syntax.h"

typedef struct {
    tf_context ctx;
    char *text;
} attempt;

static void parse_expression(void *argument) {
    attempt *a = argument;
    tf_parse_expr(&a->ctx, a->text, (tf_place){"input", 1});
}

static void parse_statements(void *argument) {
    attempt *a = argument;
    tf_code code = tf_parse_code(&a->ctx, a->text, (tf_place){"input", 1});
    tf_collect_names(&a->ctx, &code, &(tf_names){0}, &(tf_names){0});
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size) {
    attempt a = {.text = strndup((const char *)bytes, size)};
    if (tf_try(&a.ctx, parse_expression, &a) == TF_INTERNAL ||
        tf_try(&a.ctx, parse_statements, &a) == TF_INTERNAL)
        abort();
    tf_context_clear(&a.ctx);
    free(a.text);
    return 0;
}
