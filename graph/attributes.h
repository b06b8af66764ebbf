// Reads the attributes of a node that is written in C, such as a projector or a sampler, as
// numbers. Any of them may be an expression, which the engine works out.
#ifndef TF_GRAPH_ATTRIBUTES_H
#define TF_GRAPH_ATTRIBUTES_H

#include "base/array.h"
#include "graph/graph.h"

typedef struct tf_attributes tf_attributes;
struct tf_attributes {
    tf_context *ctx;
    const tf_node *node;
    // The array has no data if it depends on a solver that has not run, or if it has more than so
    // many axes or numbers.
    tf_array (*evaluate)(const tf_attributes *attributes, const tf_expr *expr, int axes,
                         int64_t most);
    void *evaluator;
    int64_t subsets;    // what N means; 0 outside a solver
    bool has_stand_ins; // for numbers that were not known yet
};

typedef struct {
    double *at;
    int64_t count;
} tf_numbers;

// The attribute, or its default, with its items joined; a count of 0 if there is neither. Where it
// depends on a solver that has not run, ones stand in.
tf_numbers tf_numbers_of(tf_attributes *a, const char *name);
// The same for an attribute that sets a shape, for which nothing can stand in.
tf_numbers tf_known_numbers_of(tf_attributes *a, const char *name);
// The same for an array with so many numbers in each row.
tf_numbers tf_records_of(tf_attributes *a, const char *name, int64_t width);
double tf_number_of(tf_attributes *a, const char *name, double otherwise);
double tf_positive_of(tf_attributes *a, const char *name, double otherwise);
// Refuses a number of that attribute which is not whole, or not in the range.
int64_t tf_whole(const tf_attributes *a, const char *name, double number, int64_t least,
                 int64_t most);
uint32_t tf_seed_of(tf_attributes *a);
// An attribute that is so many sizes; of rank 0 if it is not given.
tf_shape tf_shape_of(tf_attributes *a, const char *name, int fewest, int most);
// Changes the sizes that 'voxel-size' gives.
void tf_read_voxel_size(tf_attributes *a, double voxel[3]);
// `length` is that of the axis.
tf_span tf_range_of(tf_attributes *a, const char *name, int64_t length);

static inline bool tf_is_on(const tf_node *node, const char *name) {
    return tf_same(tf_word(node, name), "true");
}

#endif
