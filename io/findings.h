// What is amiss in a raw scan, as seen while it is read.
#ifndef TF_IO_FINDINGS_H
#define TF_IO_FINDINGS_H

#include "io/source.h"

typedef struct {
    int64_t filled, zingers;     // pixels
    double drift;                // of the flats
    TF_LIST(int64_t) dark_views; // of the file
} tf_findings;

// Whether so little light reached this view that the shutter was closed, or the beam was down.
bool *tf_find_dark_views(tf_context *ctx, const double *brightness, int64_t count);
// As 'skip-views' takes them.
const char *tf_dark_views_text(tf_context *ctx, const tf_findings *findings);
// Adds those of one more slab, which is the first if `is_first`.
void tf_add_findings(tf_context *ctx, tf_findings *all, const tf_findings *more, bool is_first);
// Each warning names its remedy.
void tf_report_findings(tf_context *ctx, tf_request request, const tf_findings *found);

#endif
