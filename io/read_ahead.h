// Reads a slab of a file on a thread of its own, while the one before is worked on.
#ifndef TF_IO_READ_AHEAD_H
#define TF_IO_READ_AHEAD_H

#include "io/load.h"

typedef struct tf_read_ahead tf_read_ahead;

// As tf_load_overlapping, into a new array like this one. Nothing else may read the source until
// it ends. tf_release abandons it.
tf_read_ahead *tf_start_reading(tf_context *ctx, const tf_reading *reading, const double *air,
                                tf_array like);
// Waits for it, and ends it. The array has no data if it is not of that slab, or if the reading
// failed; whoever needs it then reads it again, and so reports why.
tf_array tf_finish_read_ahead(tf_read_ahead *job, tf_slab slab, tf_findings *findings);

#endif
