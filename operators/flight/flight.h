// Times of flight for the PET projector of operators/rays. What a ray meets is shared among its
// times by a Gaussian, integrated over each. The data is [view, time, row, column].
#ifndef TF_OPERATORS_FLIGHT_FLIGHT_H
#define TF_OPERATORS_FLIGHT_FLIGHT_H

#include "geometry/scanner.h"
#include "operators/rays/rays.h"

// A point so far along a ray lies at the place distance * per_length + (times - 1) / 2. At the
// place c + p / phases, time k has the share at [p][k - c], for p up to `phases`; it is linear
// between.
typedef struct {
    tf_rays rays; // first, so that this serves where they do
    int64_t times, phases;
    int64_t reach; // only k - c from -reach to reach + 1 has a share
    double per_length;
    const void *shares; // at [0][0]; zeros on both sides of each row serve any time and vector
    int64_t row;
} tf_flight;

// A thread works on so many columns of one view at a time.
enum { TF_FLIGHT_COLUMNS = 32 };

// In elements. All threads read one padded image, or each adds to its own.
typedef struct {
    int64_t depth, row, image;
    int64_t line, lines;     // of z values
    int64_t apart, samples;  // of a group's rays, plane by plane
    int64_t times, weights;  // rounded up, and their shares in each plane
    int64_t column, columns; // the data at hand
    int64_t size;            // of all but the image
} tf_flight_workspace;
tf_flight_workspace tf_flight_workspace_for(const tf_flight *flight);

static inline int tf_flight_threads(const tf_flight *flight, const tf_call *call) {
    return (int)tf_min(call->threads,
                       call->count * tf_ceil_div(flight->rays.columns, TF_FLIGHT_COLUMNS));
}

// The tracks' t is 0 halfway between the detectors. `unit` is that of a ray's length, in mm.
tf_operator *tf_with_times_of_flight(tf_context *ctx, const tf_operator *plain, tf_timing timing,
                                     double unit);

TF_DECLARE_VARIANTS(tf_flight_project);

#endif
