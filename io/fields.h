// Flat and dark fields: the means of their frames, and how the beam changes between them.
#ifndef TF_IO_FIELDS_H
#define TF_IO_FIELDS_H

#include "io/source.h"

typedef struct {
    const tf_source *scan;
    tf_span rows, columns; // of a frame
    bool removes_zingers;
    bool follows_drift; // each series of frames gets a mean of its own
    bool shares_rows;   // other ranks read the rest of each frame
} tf_field_request;

typedef struct {
    int64_t size;
    int count;       // of means
    double *means;   // one after another; give it to tf_release
    double *moments; // of each, in the scan's views
    int64_t zingers; // pixels in which one frame stands far above the others
    double drift;    // between two series, relative to their mean; 0 if noise explains it
} tf_field;

// With no frames, it is `otherwise` everywhere.
tf_field tf_read_field(tf_context *ctx, const tf_source *frames, tf_field_request request,
                       double otherwise);

// At one view, the field is (1 - late) times the first of these, plus late times the second.
typedef struct {
    const double *before, *after;
    double late;
} tf_blend;
tf_blend tf_field_at(const tf_field *field, int64_t view);

#endif
