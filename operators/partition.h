// Splits the views of a scan, or the rows of a matrix, into subsets.
#ifndef TF_OPERATORS_PARTITION_H
#define TF_OPERATORS_PARTITION_H

#include "base/context.h"

typedef enum { TF_STAGGERED, TF_SEQUENTIAL, TF_SHUFFLED } tf_partition_mode;

typedef struct {
    int64_t rows, subsets;
    int64_t largest; // the most rows in one subset
    int64_t *start;  // subset i is row[start[i]] to row[start[i + 1] - 1]
    int32_t *row;
} tf_partition;

tf_partition *tf_new_partition(tf_context *ctx, tf_place place, int64_t rows, int64_t subsets,
                               tf_partition_mode mode, uint32_t seed);

#endif
