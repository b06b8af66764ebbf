// Building, comparing and reading text, the same under every locale.
#ifndef TF_BASE_TEXT_H
#define TF_BASE_TEXT_H

#include <string.h>

#include "base/context.h"

typedef struct {
    tf_context *ctx;
    char *at;
    int64_t length, room;
} tf_text;

typedef TF_LIST(const char *) tf_names;

TF_PRINTF(2) void tf_print(tf_text *text, const char *format, ...);

static inline const char *tf_string(const tf_text *text) {
    return text->at ? text->at : "";
}

static inline bool tf_same(const char *a, const char *b) {
    return a && b && strcmp(a, b) == 0;
}

bool tf_is_space(char c);
bool tf_is_digit(char c);
bool tf_ends_with(const char *text, const char *suffix); // in either letter case
char *tf_trim(tf_context *ctx, const char *text, int64_t length);

bool tf_has_name(const tf_names *names, const char *name);
void tf_add_name(tf_context *ctx, tf_names *names, const char *name);
// Splits at spaces outside parentheses and brackets.
tf_names tf_split(tf_context *ctx, const char *text);
const char *tf_join(tf_context *ctx, const tf_names *names, const char *between);
// "; did you mean 'x'?" with the nearest of the names, or "" when none is close.
const char *tf_suggest(tf_context *ctx, const char *wrong, const tf_names *names);

// For XML or HTML, as text or as an attribute's value.
const char *tf_escape(tf_context *ctx, const char *text);

// strtod, with a decimal point whatever the locale.
double tf_read_number(const char *text, const char **end);
// "1.5 GB"
const char *tf_bytes_text(tf_context *ctx, double bytes);

#endif
