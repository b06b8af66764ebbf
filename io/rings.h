// A pixel whose response is off makes a stripe through all the views, and so a ring in the image.
#ifndef TF_IO_RINGS_H
#define TF_IO_RINGS_H

#include "base/array.h"

// Takes from each pixel the amount by which its mean over the views stands out from a running
// median of its row. That also flattens a real feature which is as narrow, and centred on the axis.
void tf_remove_rings(tf_context *ctx, tf_array *scan, int64_t widest);

#endif
