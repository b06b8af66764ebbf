// Splits the views of a scan, or the rows of a matrix, into subsets.
#ifndef TF_OPERATORS_PARTITION_H
#define TF_OPERATORS_PARTITION_H

#include "base/context.h"

typedef enum { TF_STAGGERED, TF_SEQUENTIAL, TF_SHUFFLED } tf_partition_mode;

typedef struct {
    int64_t rows, subsets;
    int64_t largest; // the most rows in one subset
    int64_t full;    // how many subsets, at the front, have that many; the rest have one fewer
    int32_t *row;    // subset by subset
    // The arrays that it splits have their channels before the views, and a subset has them after.
    bool views_second;
    uint64_t key; // equal for partitions that are the same
} tf_partition;

static inline int64_t tf_subset_size(const tf_partition *partition, int64_t subset) {
    return partition->largest - (subset >= partition->full);
}

static inline const int32_t *tf_subset_rows(const tf_partition *partition, int64_t subset) {
    return partition->row + subset * partition->largest -
           (subset > partition->full ? subset - partition->full : 0);
}

tf_partition *tf_new_partition(tf_context *ctx, tf_place place, int64_t rows, int64_t subsets,
                               tf_partition_mode mode, uint32_t seed);

#endif
