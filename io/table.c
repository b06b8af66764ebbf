// Numbers in a text or CSV file, such as a list of angles. One row or one column is a list.
#include <math.h>
#include <strings.h>

#include "io/entries.h"
#include "io/lines.h"

typedef struct {
    tf_lines lines;
    tf_names header;
    const char *first; // of the rows
    char separator;    // ' ' stands for any run of spaces
    tf_entries entries;
    int64_t rows, columns;
    bool might_be_decimals; // every row so far reads as one number with a decimal comma
} reader;

static char separator_of(const char *line) {
    char found = ' ';
    bool quoted = false;
    for (; *line; line++) {
        quoted ^= *line == '"';
        if (!quoted &&
            (*line == ';' || (*line == '\t' && found != ';') || (*line == ',' && found == ' ')))
            found = *line;
    }
    return found;
}

// Cuts the next cell out of the line, without its quotes and spaces; NULL at the end.
static char *next_cell(char **rest, char separator) {
    char *cell = *rest ? *rest + strspn(*rest, separator == '\t' ? " " : " \t") : NULL;
    if (!cell || !*cell)
        return NULL;
    char *end = *cell == '"' && strchr(cell + 1, '"') ? strchr(cell + 1, '"') : cell;
    end += strcspn(end, separator == ' ' ? " \t" : (char[]){separator, '\0'});
    *rest = *end ? end + 1 : NULL;
    while (end > cell && (tf_is_space(end[-1]) || end[-1] == '"'))
        end--;
    *end = '\0';
    cell += *cell == '"';
    return cell + strspn(cell, " \t");
}

static bool starts_number(const char *text) {
    text += strspn(text, "\"' \t,;");
    return tf_is_digit(text[strspn(text, "+-.")]) || strncmp(text, "\xe2\x88\x92", 3) == 0 ||
           strcasecmp(text, "nan") == 0 || strcasecmp(text, "inf") == 0;
}

static bool has_number(const char *line) {
    for (const char *at = line; *at; at += strcspn(at, ",;\t") + (at[strcspn(at, ",;\t")] != '\0'))
        if (starts_number(at))
            return true;
    return false;
}

static int64_t column_named(const reader *r, const char *name) {
    for (int c = 0; name && c < r->header.count; c++)
        if (strcasecmp(r->header.at[c], name) == 0)
            return c;
    return -1;
}

// The last line before the numbers, unless an earlier one has the field: units may come between.
static void read_header(reader *r, char *line, const char *field) {
    if (column_named(r, field) >= 0)
        return;
    r->header.count = 0;
    char separator = separator_of(line);
    for (const char *cell; (cell = next_cell(&line, separator));)
        TF_PUSH(r->lines.ctx, r->header, tf_format(r->lines.ctx, "%s", cell));
}

static int64_t chosen_column(const reader *r, tf_request request) {
    if (!request.field || column_named(r, request.field) >= 0)
        return column_named(r, request.field);
    const char *end;
    double number = tf_read_number(request.field, &end);
    if (*end || !(number >= 0 && number < 1e9) || number != floor(number))
        tf_refuse(
            r->lines.ctx, request.place,
            "%s has no column '%s'%s. 'field' takes a name from its header, or a number from 0",
            request.path, request.field, tf_suggest(r->lines.ctx, request.field, &r->header));
    return (int64_t)number;
}

static _Noreturn void decimal_comma(const reader *r, const char *text) {
    tf_refuse(
        r->lines.ctx, r->lines.place,
        "'%.40s' may be a number with a decimal comma. Write a decimal point; or if these are "
        "columns, add a header row or choose one with 'field'",
        text);
}

static double number_in(const reader *r, char *cell) {
    if (strchr(cell, ','))
        decimal_comma(r, cell);
    const char *at = cell;
    if (strncmp(cell, "\xe2\x88\x92", 3) == 0) {
        cell[2] = '-';
        at += 2;
    }
    double number = tf_take_number(&r->lines, &at, '\0', "a number");
    if (*at)
        tf_refuse(r->lines.ctx, r->lines.place, "expected one number, but found '%.40s'", cell);
    return number;
}

static bool reads_as_decimal(const char *line) {
    line += strspn(line, "+-");
    line += strspn(line, "0123456789");
    return !*line || (*line == ',' && line[1] && !line[1 + strspn(line + 1, "0123456789eE+-")]);
}

static void read_row(reader *r, char *line, int64_t chosen) {
    tf_context *ctx = r->lines.ctx;
    r->might_be_decimals &= reads_as_decimal(line);
    if (r->might_be_decimals && strchr(line, ',') && r->rows && r->columns != 2)
        decimal_comma(r, line);
    int64_t column = 0, filled = 0;
    for (char *cell; (cell = next_cell(&line, r->separator)); column++) {
        if (*cell && chosen < 0 && column && !starts_number(cell))
            tf_refuse(ctx, r->lines.place,
                      "expected a number, but found '%.40s'; 'field' chooses one column", cell);
        if (*cell && (chosen < 0 || column == chosen))
            tf_add_entry(ctx, &r->entries, r->rows, filled++, number_in(r, cell));
        if (*cell && chosen < 0 && filled != column + 1 && r->columns != 1 &&
            (r->rows || filled > 1))
            tf_refuse(ctx, r->lines.place, "this row has an empty cell");
    }
    if (r->might_be_decimals && r->rows && filled != r->columns && chosen < 0)
        decimal_comma(r, r->first);
    if (!filled && chosen >= 0)
        tf_refuse(ctx, r->lines.place, "this row has no number in the chosen column");
    if (tf_max(filled, r->rows) >= TF_MAX_EXTENT)
        tf_refuse(ctx, r->lines.place, "the table is longer than the limit of an axis");
    if (!filled || (r->rows && filled != r->columns))
        tf_refuse(ctx, r->lines.place, "this row has %lld numbers, but the first has %lld",
                  (long long)filled, (long long)r->columns);
    r->columns = filled;
    r->rows++;
}

tf_source *tf_open_table(tf_context *ctx, tf_request request) {
    reader r = {.lines = tf_open_lines(ctx, request), .might_be_decimals = !request.field};
    int64_t chosen = -1;
    for (char *line; (line = tf_next_line(&r.lines, '#'));) {
        if (!line[strspn(line, ",;\t \"")])
            continue;
        if (!r.rows && !(request.field ? has_number(line) : starts_number(line))) {
            read_header(&r, line, request.field);
            continue;
        }
        if (!r.rows) {
            r.first = tf_format(ctx, "%.40s", line);
            r.separator = separator_of(line);
            r.might_be_decimals &= r.header.count != 2;
            chosen = chosen_column(&r, request);
        }
        read_row(&r, line, chosen);
    }
    tf_close_lines(&r.lines);
    r.lines.place.line = 0;
    if (!r.rows)
        tf_refuse(ctx, request.place, "%s has no row that starts with a number", request.path);
    if (r.might_be_decimals && r.columns == 2)
        decimal_comma(&r, r.first);
    for (int64_t i = 0; i < r.entries.count && r.rows == 1; i++)
        r.entries.at[i] = (tf_matrix_entry){(int32_t)i, 0, r.entries.at[i].value};
    tf_source *source =
        tf_sparse_source(ctx, request, &r.entries,
                         r.rows > 1 && r.columns > 1 ? (tf_shape){2, {r.rows, r.columns}}
                                                     : (tf_shape){1, {r.rows * r.columns}});
    source->sparse = NULL;
    return source;
}
