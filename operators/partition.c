#include "operators/partition.h"

#include "base/map.h"
#include "base/random.h"
#include "base/shape.h"

static void shuffle(int32_t *row, int64_t count, uint32_t seed) {
    tf_twister twister;
    tf_twister_seed(&twister, seed);
    for (int64_t i = count - 1; i > 0; i--) {
        int64_t j = (int64_t)(tf_twister_uniform(&twister) * (double)(i + 1));
        int32_t kept = row[i];
        row[i] = row[j];
        row[j] = kept;
    }
}

tf_partition *tf_new_partition(tf_context *ctx, tf_place place, int64_t rows, int64_t subsets,
                               tf_partition_mode mode, uint32_t seed) {
    if (subsets < 1 || subsets > rows)
        tf_refuse(ctx, place, "cannot split %lld views into %lld subsets; use 1 to %lld",
                  (long long)rows, (long long)subsets, (long long)rows);
    int64_t recipe[] = {rows, subsets, mode, mode == TF_SHUFFLED ? seed : 0};
    tf_partition *partition = TF_NEW(ctx, tf_partition, 1);
    *partition = (tf_partition){rows,
                                subsets,
                                tf_ceil_div(rows, subsets),
                                (rows - 1) % subsets + 1,
                                TF_NEW(ctx, int32_t, rows),
                                .key = tf_hash_bytes(0, recipe, sizeof recipe)};
    for (int64_t i = 0, next = 0; i < subsets; i++)
        for (int64_t j = 0; j < tf_subset_size(partition, i); j++, next++)
            partition->row[next] = (int32_t)(mode == TF_STAGGERED ? i + j * subsets : next);
    if (mode == TF_SHUFFLED)
        shuffle(partition->row, rows, seed);
    return partition;
}
