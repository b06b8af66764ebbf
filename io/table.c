// Numbers in a text or CSV file, such as a list of angles. One row or one column is a list.
// Each line is a row, a heading or a comment, and one that may be a row is never dropped silently.
#include <math.h>
#include <strings.h>

#include "io/cells.h"
#include "io/entries.h"
#include "io/formats.h"

typedef struct {
    const char *text;
    tf_place place;
} heading;

typedef struct {
    tf_context *ctx;
    tf_request request;
    tf_lines lines; // its place is that of the row in hand
    TF_LIST(heading) headings;
    const char *header; // the heading that has the field, or else the last
    const char *commented_header;
    tf_names names, cells;
    int64_t chosen;    // the column, or -1 for all
    const char *first; // of the rows
    char separator;
    int width; // of the first row, in cells
    tf_entries entries;
    int64_t rows, columns;
    bool might_be_decimals; // every row so far reads as one number with a decimal comma
    tf_place gap;           // the first blank line since the last row
    bool gap_has_cells;
    tf_place first_gap; // between two rows
    int64_t gaps;
    tf_place grouped; // the first number that reads like 1.200
    bool has_decimal_commas;
} reader;

static tf_names cells_of(const reader *r, const char *text, char separator) {
    tf_names cells = {0};
    tf_split_cells(r->ctx, tf_format(r->ctx, "%s", text), separator, &cells);
    return cells;
}

static int64_t column_named(const tf_names *names, const char *name) {
    for (int c = 0; name && c < names->count; c++)
        if (strcasecmp(names->at[c], name) == 0)
            return c;
    return -1;
}

static bool has_number(const char *line) {
    for (const char *at = line; *at; at += strcspn(at, ",;\t") + (at[strcspn(at, ",;\t")] != '\0'))
        if (tf_starts_number(at))
            return true;
    return false;
}

static bool names_the_field(const reader *r, const char *text) {
    for (const char *separator = ";\t, "; r->request.field && *separator; separator++) {
        tf_names cells = cells_of(r, text, *separator);
        if (column_named(&cells, r->request.field) >= 0)
            return true;
    }
    return false;
}

// Units may come between the header and the numbers.
static void add_heading(reader *r, const char *line) {
    TF_PUSH(r->ctx, r->headings, (heading){line, r->lines.place});
    if (!r->header || !names_the_field(r, r->header))
        r->header = line;
}

static int64_t chosen_column(const reader *r) {
    tf_request request = r->request;
    if (!request.field || column_named(&r->names, request.field) >= 0)
        return column_named(&r->names, request.field);
    const char *end;
    double number = tf_read_number(request.field, &end);
    if (*end || !(number >= 0 && number < 1e9) || number != floor(number))
        tf_refuse(
            r->ctx, request.place,
            "%s has no column '%s'%s. 'field' takes a name from its header, or a number from 0",
            request.path, request.field, tf_suggest(r->ctx, request.field, &r->names));
    return (int64_t)number;
}

static bool is_unit(const char *cell) {
    return strchr("([", *cell) || strncasecmp(cell, "deg", 3) == 0 ||
           strncasecmp(cell, "rad", 3) == 0 || tf_same(cell, "°");
}

// A line between the header and the first number, with as many cells, may be a row that has none.
static void check_headings(const reader *r) {
    bool is_below_header = false;
    // The heading of a single column may have spaces in it.
    char separator = (char)(r->separator == ' ' && r->width == 1 ? '\t' : r->separator);
    TF_EACH (line, r->headings) {
        tf_names cells = cells_of(r, line->text, separator);
        if (cells.count != r->width)
            continue;
        const char *cell = r->chosen < cells.count ? cells.at[tf_max(r->chosen, 0)] : "";
        // A dash is also how a row of units says that a column has none.
        if (tf_is_missing_cell(cell) && !tf_same(cell, "-") &&
            (is_below_header || (*cell && line->text == r->header)))
            tf_refuse(r->ctx, line->place, "this row has '%.40s' in place of a number", cell);
        bool has_value = r->width > 1 && has_number(line->text);
        if (has_value || (is_below_header && !is_unit(cell) &&
                          (r->chosen >= 0 || r->width > 1 || !strchr(cell, ' '))))
            tf_warn(r->ctx, line->place, "this line is taken as a heading, and not as a row");
        is_below_header = true;
    }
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

static void note_number_style(reader *r, int64_t column) {
    const char *cell = r->cells.at[column], *digits = cell + strspn(cell, "+-");
    size_t whole = strspn(digits, "0123456789");
    r->has_decimal_commas |= whole && digits[whole] == ',' && reads_as_decimal(cell);
    if (!r->grouped.file && (r->chosen < 0 || column == r->chosen) && whole >= 1 && whole <= 3 &&
        *digits != '0' && digits[whole] == '.' && strlen(digits + whole) == 4)
        r->grouped = r->lines.place;
    if (r->grouped.file && r->has_decimal_commas)
        tf_refuse(r->ctx, r->grouped,
                  "this table has decimal commas, so the point in a number on this line may mark "
                  "thousands. Write decimal points throughout, and nothing between the thousands");
}

// In a single column, a spreadsheet writes an empty cell as a row with nothing in it.
static void judge_gap(reader *r, tf_place gap, bool is_a_cell) {
    if (is_a_cell && r->columns == 1 && r->chosen < 0)
        tf_refuse(r->ctx, gap, "this row is empty; give it a number, or delete it");
    if (is_a_cell && r->width == 1)
        tf_refuse(r->ctx, gap, "this row has no number in the chosen column");
    if (is_a_cell || r->width == 1)
        tf_warn(r->ctx, gap, "this row is empty, and is left out");
}

static void read_row(reader *r, char *line) {
    tf_context *ctx = r->ctx;
    int64_t chosen = r->chosen, filled = 0;
    if (r->gap.file && r->gap_has_cells)
        judge_gap(r, r->gap, true);
    if (r->gap.file && !r->gaps++)
        r->first_gap = r->gap;
    r->gap = TF_NOWHERE;
    const char *start = line + strspn(line, " \t");
    r->might_be_decimals &= reads_as_decimal(start);
    if (r->might_be_decimals && strchr(start, ',') && r->rows && r->columns != 2)
        decimal_comma(r, start);
    tf_split_cells(ctx, line, r->separator, &r->cells);
    // Tabs that indent a row are not empty cells.
    while (r->separator == '\t' && r->cells.count > r->width && !*r->cells.at[0])
        memmove(r->cells.at, r->cells.at + 1, (size_t)--r->cells.count * sizeof *r->cells.at);
    for (int64_t column = 0; column < r->cells.count; column++) {
        char *cell = (char *)r->cells.at[column];
        note_number_style(r, column);
        if (chosen >= 0 && (strcasecmp(cell, "total") == 0 || strcasecmp(cell, "sum") == 0))
            tf_warn(ctx, r->lines.place,
                    "this row says '%s', and is read like any other; 'views' can leave it out",
                    cell);
        if (*cell && chosen < 0 && column && !tf_starts_number(cell))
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

static void begin_rows(reader *r, const char *line) {
    r->first = tf_format(r->ctx, "%.40s", line + strspn(line, " \t"));
    r->separator = tf_find_separator(line, r->header);
    if (r->header)
        r->names = cells_of(r, r->header, tf_find_separator(r->header, line));
    bool fits_header = cells_of(r, line, r->separator).count == r->names.count;
    r->width = cells_of(r, fits_header ? line : line + strspn(line, " \t"), r->separator).count;
    r->might_be_decimals &= r->names.count != 2;
    r->chosen = chosen_column(r);
    check_headings(r);
}

// A name may start with '#' too. It has no space after it, and is in a row of the header's width.
static bool is_comment(const reader *r, const char *start) {
    if (*start != '#' || tf_is_error_cell(start))
        return false;
    const char *model = r->rows ? NULL : r->header;
    if (tf_is_space(start[1]) || !start[1] || !(model || r->rows))
        return true;
    char separator = (char)(r->rows ? r->separator : tf_find_separator(start, model));
    int width = r->rows ? r->width : cells_of(r, model, separator).count;
    bool fits = cells_of(r, start + 1, separator).count == width;
    if (fits && r->request.field && width > 1 && separator != ' ')
        return false;
    if (fits && tf_starts_number(start + 1))
        tf_warn(r->ctx, r->lines.place, "this line starts with '#', so it is taken as a comment");
    return true;
}

static void read_line(reader *r, char *line) {
    const char *start = line + strspn(line, " \t");
    if (!line[strspn(line, ",;\t \"")]) {
        r->gap_has_cells = (r->gap.file && r->gap_has_cells) || *start ||
                           (r->separator == '\t' && strchr(line, '\t'));
        r->gap = r->gap.file || !r->rows ? r->gap : r->lines.place;
    } else if (is_comment(r, start)) {
        const char *text = start + 1 + strspn(start + 1, " ");
        if (!r->rows && !r->header && names_the_field(r, text) && !has_number(text))
            r->commented_header = text;
    } else if (!r->rows && !(r->request.field ? has_number(start) : tf_starts_number(start))) {
        add_heading(r, line);
    } else {
        r->header = r->header ? r->header : r->commented_header;
        if (!r->rows)
            begin_rows(r, line);
        read_row(r, line);
    }
}

tf_source *tf_open_table(tf_context *ctx, tf_request request) {
    reader r = {ctx, request, tf_open_lines(ctx, request), .might_be_decimals = !request.field};
    tf_lines text = r.lines;
    for (char *line; (line = tf_next_row(&text, &r.lines.place));)
        read_line(&r, line);
    // A blank line after every row is only spacing.
    if (r.gaps && r.gaps < r.rows - 1)
        judge_gap(&r, r.first_gap, r.width == 1 && tf_ends_with(request.path, ".csv"));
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
