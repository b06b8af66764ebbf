// The keys of an Interfile header.
#ifndef TF_IO_INTERFILE_HEADER_H
#define TF_IO_INTERFILE_HEADER_H

#include "io/source.h"

// Keys are compared in lower case, without spaces, '_', '!' or '%'.
typedef struct {
    const char *key, *value, *text;
    tf_place place;
} tf_header_line;

typedef struct {
    tf_context *ctx;
    tf_request request;
    TF_LIST(tf_header_line) lines;
} tf_header;

// Refuses list-mode, dynamic and SPECT data.
tf_header tf_read_header(tf_context *ctx, tf_request request);
// NULL if the key is absent or has no value.
const tf_header_line *tf_header_find(const tf_header *header, const char *key);
const tf_header_line *tf_header_need(const tf_header *header, const char *key);
// Whether the key's value contains the words, compared as keys are.
bool tf_header_says(const tf_header *header, const char *key, const char *words);
// With an `otherwise` of NaN, the key is required.
double tf_header_number(const tf_header *header, const char *key, double otherwise);
double tf_header_positive(const tf_header *header, const char *key);
// One number, or several as {1, 2, 3}.
double *tf_header_numbers(const tf_header *header, const char *key, int64_t count);
// Refuses a number of that key which is not whole, or is out of range.
int64_t tf_header_whole(const tf_header *header, const char *key, double number, double least);
int64_t tf_header_count(const tf_header *header, const char *key);
// The index, from 1, of the axis whose label contains the words; or 0.
int tf_header_axis(const tf_header *header, const char *words);
const char *tf_size_key(const tf_header *header, int axis);

// The lines whose keys start with one of these words.
const char *tf_header_lines(const tf_header *header, const char *starts);
// The lines about the study, which hold for any array that is made from this one.
const char *tf_header_study(const tf_header *header);

#endif
