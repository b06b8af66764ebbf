#include "io/cells.h"

#include <strings.h>

bool tf_starts_number(const char *text) {
    text += strspn(text, "\"' \t,;");
    return tf_is_digit(text[strspn(text, "+-.")]) || strncmp(text, "\xe2\x88\x92", 3) == 0 ||
           strcasecmp(text, "nan") == 0 || strcasecmp(text, "inf") == 0;
}

bool tf_is_error_cell(const char *text) {
    size_t length = strcspn(text, ",;\t"), capitals = 1;
    while (capitals < length && (strchr("/0_", text[capitals]) || text[capitals] & 0x80 ||
                                 (text[capitals] >= 'A' && text[capitals] <= 'Z')))
        capitals++;
    if (*text != '#' || capitals < 3)
        return false;
    if (capitals + 1 == length)
        return text[capitals] == '!' || text[capitals] == '?';
    return capitals == length && (length <= 4 || memchr(text, '/', length));
}

bool tf_is_missing_cell(const char *text) {
    static const char *const words[] = {"",     "-",    "--",      "?",       "n/a", "na",
                                        "n.a.", "null", "missing", "unknown", "none"};
    for (int w = 0; w < TF_COUNT(words); w++)
        if (strcasecmp(text, words[w]) == 0)
            return true;
    return tf_is_error_cell(text);
}

// Past the quote that closes the one at `at`, or NULL. Two in a row stand for one.
static const char *past_quotes(const char *at) {
    do
        at = strchr(at + 1, '"');
    while (at && *++at == '"');
    return at;
}

// A quote opens a cell only at its start, so one that means inches does not.
static bool ends_inside_quotes(const char *row) {
    for (const char *at = row; *at; at += *at != '\0') {
        at += strspn(at, " ");
        if (*at == '"' && !(at = past_quotes(at)))
            return true;
        at += strcspn(at, ",;\t");
    }
    return false;
}

char *tf_next_row(tf_lines *lines, tf_place *place) {
    char *row = tf_next_raw_line(lines);
    *place = lines->place;
    if (!row || strncmp(row, "# ", 2) == 0 || !strchr(row, '"'))
        return row;
    for (int joined = 0; ends_inside_quotes(row); joined++) {
        char *end = row + strlen(row), *next = joined < 1000 ? tf_next_raw_line(lines) : NULL;
        if (!next)
            tf_refuse(lines->ctx, *place, "a quote on this line is never closed");
        memset(end, ' ', (size_t)(next - end));
    }
    return row;
}

// A '#' in text, as in "sample #2", is part of it.
static char *comment_in(char *cell, const char *end) {
    char *hash = memchr(cell, '#', (size_t)(end - cell));
    if (!hash || (hash == cell ? hash + 1 < end && tf_is_space(hash[1]) : tf_is_space(hash[1])))
        return hash;
    const char *past;
    tf_read_number(cell, &past);
    return past > cell && past + strspn(past, " \t") == hash ? hash : NULL;
}

void tf_split_cells(tf_context *ctx, char *row, char separator, tf_names *cells) {
    const char *spaces = separator == '\t' ? " " : " \t";
    cells->count = 0;
    for (char *cell = row; cell;) {
        cell += strspn(cell, spaces);
        char *quoted = *cell == '"' ? (char *)past_quotes(cell) : NULL,
             *end = quoted ? quoted : cell;
        char *rest = end;
        end += strcspn(end, separator == ' ' ? spaces : (char[]){separator, '\0'});
        char *comment = separator == ' ' && *cell == '#' && !tf_is_error_cell(cell)
                            ? cell
                            : comment_in(rest, end);
        rest = *end && !comment ? end + 1 : NULL;
        end = comment ? comment : end;
        while (end > cell && (tf_is_space(end[-1]) || end[-1] == '"'))
            end--;
        *end = '\0';
        cell += *cell == '"';
        if (*cell || separator != ' ')
            TF_PUSH(ctx, *cells, cell + strspn(cell, " \t"));
        cell = rest;
    }
}

static int count_outside_quotes(const char *row, char separator) {
    int count = 0;
    for (bool quoted = false; *row && (quoted || strncmp(row, "# ", 2) != 0); row++) {
        quoted ^= *row == '"';
        count += !quoted && *row == separator;
    }
    return count;
}

char tf_find_separator(const char *row, const char *heading) {
    static const char separators[] = ";\t,";
    for (const char *s = separators; heading && *s; s++)
        if (count_outside_quotes(row, *s) &&
            count_outside_quotes(row, *s) == count_outside_quotes(heading, *s))
            return *s;
    // Tabs at either end of a row may only be spacing.
    for (const char *s = separators; *s; s++) {
        const char *at = row + strspn(row, " \t"), *first = strchr(at, *s);
        if (count_outside_quotes(at, *s) && (*s != '\t' || first[strspn(first, " \t")]))
            return *s;
    }
    return ' ';
}
