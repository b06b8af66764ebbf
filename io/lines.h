// Reads a text file line by line, however it was saved: UTF-8 or UTF-16, with or without a
// byte-order mark, and with any line ending.
#ifndef TF_IO_LINES_H
#define TF_IO_LINES_H

#include "io/source.h"

typedef struct {
    tf_context *ctx;
    char *text, *rest;
    int64_t size;
    tf_place place; // of the line last read
} tf_lines;

tf_lines tf_open_lines(tf_context *ctx, tf_request request);
void tf_close_lines(tf_lines *lines);
// The next line as it stands, or NULL.
char *tf_next_raw_line(tf_lines *lines);
// The next line that is not blank once `comment` and all after it is cut off; or NULL.
char *tf_next_line(tf_lines *lines, char comment);
// Reads a finite number that ends at a space, at the line's end or at `stop`, and moves on.
double tf_take_number(const tf_lines *lines, const char **at, char stop, const char *what);
// The same for a whole number in a range.
int64_t tf_take_whole(const tf_lines *lines, const char **at, char stop, const char *what,
                      int64_t least, int64_t most);

#endif
