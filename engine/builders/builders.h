// Makes what a data, partition or sampler node describes from its attributes. Operators have
// builders of their own; see operators/builder.h.
#ifndef TF_ENGINE_BUILDERS_BUILDERS_H
#define TF_ENGINE_BUILDERS_BUILDERS_H

#include "graph/attributes.h"
#include "io/load.h"
#include "io/memory.h"
#include "ir/lower/lower.h"

// What will be read for a data node. A computed node has only a geometry.
typedef struct {
    tf_reading reading;
    tf_geometry geometry;
    const tf_sparse *sparse;    // or NULL
    const tf_reading *channels; // as many as the geometry has; `reading` is the first
} tf_data_file;

typedef struct {
    tf_attributes *attributes;
    const tf_graph *graph;
    const tf_bound_array *bound, *flats, *darks; // these stand in for its files; each may be NULL
    TF_LIST(const tf_scanner *) scanners;        // of the sinograms that are open already
} tf_data_request;

// data.c
tf_data_file tf_open_data(const tf_data_request *request);
// These two are tf_check_reading and tf_load, for all of its channels.
tf_shape tf_data_shape(tf_context *ctx, const tf_data_file *file);
tf_array tf_load_data(tf_context *ctx, const tf_data_file *file, tf_array like);

// sinograms.c
// Gives a sinogram the segments of the projector that it is used with, in that order.
tf_source *tf_match_sinogram(const tf_data_request *request, tf_source *source);

// subsets.c
const tf_partition *tf_build_partition(tf_attributes *attributes, int64_t rows);
// It draws from as many indices as `attributes` has subsets.
tf_draws tf_build_sampler(tf_attributes *attributes);

#endif
