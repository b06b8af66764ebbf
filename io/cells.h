// Splits the rows of a text table into cells, as spreadsheets quote them.
#ifndef TF_IO_CELLS_H
#define TF_IO_CELLS_H

#include "io/lines.h"

// The next row, which a quoted cell may carry over several lines; or NULL. `place` is its first.
char *tf_next_row(tf_lines *lines, tf_place *place);
// Cuts the row up in place, without its quotes, its spaces or a comment at its end. A `separator`
// of ' ' stands for any run of spaces and tabs.
void tf_split_cells(tf_context *ctx, char *row, char separator, tf_names *cells);
// The separator that gives the row as many cells as its heading, which may be NULL; or else the
// first of a semicolon, a tab and a comma that it has.
char tf_find_separator(const char *row, const char *heading);

bool tf_starts_number(const char *text);
// Such as #N/A or #DIV/0!, in any language.
bool tf_is_error_cell(const char *text);
// An error, or a word that stands for no value.
bool tf_is_missing_cell(const char *text);

#endif
