// MatrixMarket: real matrices, as a list of entries or column by column. One column is a vector.
#include <strings.h>

#include "io/entries.h"
#include "io/formats.h"
#include "io/lines.h"

typedef struct {
    tf_lines lines;
    bool listed, pattern;
    int mirror; // 1 if symmetric, -1 if skew-symmetric, and otherwise 0
    int64_t rows, columns, count;
    tf_entries entries;
} reader;

// The position of a word among the allowed ones.
static int pick(const reader *r, const char *word, const char *allowed) {
    tf_names names = tf_split(r->lines.ctx, allowed);
    for (int i = 0; i < names.count; i++)
        if (strcasecmp(word, names.at[i]) == 0)
            return i;
    tf_refuse(r->lines.ctx, r->lines.place,
              "cannot read a MatrixMarket file with '%s' in its header, where it may have: %s",
              word, allowed);
}

static void read_header(reader *r) {
    tf_context *ctx = r->lines.ctx;
    const char *line = tf_next_line(&r->lines, '\0');
    tf_names words = tf_split(ctx, line ? line : "");
    if (words.count != 5 || strcasecmp(words.at[0], "%%MatrixMarket") != 0)
        tf_refuse(
            ctx, r->lines.place,
            "expected a first line such as \"%%%%MatrixMarket matrix coordinate real general\"");
    pick(r, words.at[1], "matrix");
    r->listed = pick(r, words.at[2], "array coordinate");
    r->pattern = pick(r, words.at[3],
                      r->listed ? "real double integer pattern" : "real double integer") == 3;
    r->mirror = pick(r, words.at[4], "skew-symmetric general symmetric") - 1;
    line = tf_next_line(&r->lines, '%');
    line = line ? line : "";
    r->rows = tf_take_whole(&r->lines, &line, ' ', "the number of rows", 1, TF_MAX_EXTENT);
    r->columns = tf_take_whole(&r->lines, &line, ' ', "the number of columns", 1, TF_MAX_EXTENT);
    r->count = r->listed   ? tf_take_whole(&r->lines, &line, ' ', "the number of entries", 0,
                                           TF_MAX_ELEMENTS)
               : r->mirror ? r->rows * (r->rows + r->mirror) / 2
                           : r->rows * r->columns;
    if (r->mirror && r->rows != r->columns)
        tf_refuse(ctx, r->lines.place, "a symmetric matrix must be square");
}

static void read_entry(reader *r, const char *line, int64_t row, int64_t column) {
    if (r->listed) {
        row = tf_take_whole(&r->lines, &line, ' ', "the row", 1, r->rows) - 1;
        column = tf_take_whole(&r->lines, &line, ' ', "the column", 1, r->columns) - 1;
    }
    double value = r->pattern ? 1 : tf_take_number(&r->lines, &line, ' ', "a value");
    if (*line)
        tf_refuse(r->lines.ctx, r->lines.place, "expected the end of the line, but found '%.40s'",
                  line);
    tf_add_entry(r->lines.ctx, &r->entries, row, column, value);
    if (r->mirror && row != column)
        tf_add_entry(r->lines.ctx, &r->entries, column, row, r->mirror * value);
}

tf_source *tf_open_matrix_market(tf_context *ctx, tf_request request) {
    reader r = {.lines = tf_open_lines(ctx, request)};
    read_header(&r);
    int64_t found = 0, row = r.mirror < 0, column = 0;
    for (const char *line; (line = tf_next_line(&r.lines, '%')); found++) {
        if (found < r.count)
            read_entry(&r, line, row, column);
        if (++row == r.rows) {
            column++;
            row = r.mirror ? column + (r.mirror < 0) : 0;
        }
    }
    if (found != r.count)
        tf_refuse(ctx, r.lines.place, "the header promises %lld entries, but the file has %lld",
                  (long long)r.count, (long long)found);
    tf_close_lines(&r.lines);
    tf_source *source = tf_sparse_source(
        ctx, request, &r.entries,
        (tf_shape){r.columns == 1 ? 1 : 2, {r.rows, r.columns == 1 ? 0 : r.columns}});
    source->sparse = r.listed ? source->sparse : NULL;
    return source;
}
