#include "base/text.h"

#include <locale.h>
#include <pthread.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include "base/shape.h"

void tf_print(tf_text *text, const char *format, ...) {
    va_list args;
    va_start(args, format);
    int length = vsnprintf(NULL, 0, format, args);
    va_end(args);
    if (text->length + length >= text->room) {
        text->room = 2 * (text->length + length) + 64;
        text->at =
            memcpy(tf_alloc(text->ctx, text->room, 1), tf_string(text), (size_t)text->length);
    }
    va_start(args, format);
    vsnprintf(text->at + text->length, (size_t)length + 1, format, args);
    va_end(args);
    text->length += length;
}

bool tf_is_space(char c) {
    return c == ' ' || c == '\t' || c == '\n' || c == '\r';
}

bool tf_is_digit(char c) {
    return c >= '0' && c <= '9';
}

bool tf_ends_with(const char *text, const char *suffix) {
    size_t length = strlen(text), tail = strlen(suffix);
    return length >= tail && strcasecmp(text + length - tail, suffix) == 0;
}

char *tf_trim(tf_context *ctx, const char *text, int64_t length) {
    for (; length && tf_is_space(*text); length--)
        text++;
    while (length && tf_is_space(text[length - 1]))
        length--;
    return tf_copy_text(ctx, text, length);
}

bool tf_has_name(const tf_names *names, const char *name) {
    TF_EACH (known, *names)
        if (tf_same(*known, name))
            return true;
    return false;
}

void tf_add_name(tf_context *ctx, tf_names *names, const char *name) {
    if (!tf_has_name(names, name))
        TF_PUSH(ctx, *names, name);
}

tf_names tf_split(tf_context *ctx, const char *text) {
    tf_names words = {0};
    while (*text) {
        const char *end = text;
        for (int depth = 0; *end && (depth > 0 || !tf_is_space(*end)); end++)
            depth += (*end == '(' || *end == '[') - (*end == ')' || *end == ']');
        if (end > text)
            TF_PUSH(ctx, words, tf_copy_text(ctx, text, end - text));
        text = *end ? end + 1 : end;
    }
    return words;
}

const char *tf_join(tf_context *ctx, const tf_names *names, const char *between) {
    tf_text text = {.ctx = ctx};
    TF_EACH (name, *names)
        tf_print(&text, "%s%s", name == names->at ? "" : between, *name);
    return tf_string(&text);
}

enum { LONGEST = 48, EDIT = 3, SWAP = 2, CASE = 1 };

// Edit distance, where a change of letter case and a swap of neighbours cost least.
static int64_t distance(const char *a, const char *b) {
    int64_t cost[LONGEST + 1][LONGEST + 1] = {{0}};
    int rows = (int)strnlen(a, LONGEST), columns = (int)strnlen(b, LONGEST);
    for (int i = 0; i <= rows; i++) {
        for (int j = 0; j <= columns; j++) {
            cost[i][j] = (int64_t)EDIT * (i + j);
            if (i == 0 || j == 0)
                continue;
            int change = a[i - 1] == b[j - 1] ? 0 : (a[i - 1] ^ b[j - 1]) == ' ' ? CASE : EDIT;
            cost[i][j] =
                tf_min(cost[i - 1][j - 1] + change, tf_min(cost[i - 1][j], cost[i][j - 1]) + EDIT);
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                cost[i][j] = tf_min(cost[i][j], cost[i - 2][j - 2] + SWAP);
        }
    }
    return cost[rows][columns];
}

// At most two letters in five differ, or one name is a fair part of the other.
static bool is_close(const char *a, const char *b) {
    int64_t shorter = (int64_t)strlen(a), longer = (int64_t)strlen(b);
    if (shorter > longer)
        return is_close(b, a);
    return 5 * distance(a, b) <= tf_min(longer, LONGEST) * 2 * EDIT ||
           (shorter >= 4 && strcasestr(b, a));
}

const char *tf_suggest(tf_context *ctx, const char *wrong, const tf_names *names) {
    const char *nearest = NULL;
    TF_EACH (name, *names)
        if (is_close(wrong, *name) &&
            (!nearest || distance(wrong, *name) < distance(wrong, nearest)))
            nearest = *name;
    return nearest ? tf_format(ctx, "; did you mean '%s'?", nearest) : "";
}

static locale_t plain_locale;

static void open_plain_locale(void) {
    plain_locale = newlocale(LC_ALL_MASK, "C", (locale_t)0);
}

double tf_read_number(const char *text, const char **end) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, open_plain_locale);
    char *stop;
    double number = strtod_l(text, &stop, plain_locale);
    *end = stop;
    return number;
}

const char *tf_bytes_text(tf_context *ctx, double bytes) {
    static const char *const units[] = {"B", "kB", "MB", "GB", "TB", "PB"};
    int unit = 0;
    for (; bytes >= 1000 && unit + 1 < TF_COUNT(units); unit++)
        bytes /= 1000;
    return tf_format(ctx, "%.*f %s", unit == 0 ? 0 : bytes < 10 ? 2 : 1, bytes, units[unit]);
}

const char *tf_escape(tf_context *ctx, const char *text) {
    tf_text out = {.ctx = ctx};
    while (*text) {
        int plain = (int)strcspn(text, "&<>\"'\n");
        tf_print(&out, "%.*s", plain, text);
        text += plain;
        if (*text)
            tf_print(&out, "&#%d;", *text++);
    }
    return tf_string(&out);
}
