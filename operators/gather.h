// An operator as a GPU applies it: a CUDA function that works out one element of the result on its
// own. No two threads write to one place, so any kernel can be fused with it, in both directions.
#ifndef TF_OPERATORS_GATHER_H
#define TF_OPERATORS_GATHER_H

#include "operators/partition.h"

enum {
    TF_GATHER_TABLES = 5, // as many as any operator needs
    TF_GATHER_SIZES = 6,  // likewise
    TF_WARP = 32,         // threads that run in step
};

struct tf_operator;

// Constant data that the function reads, in the operator's precision if it is real.
typedef struct {
    int64_t bytes; // 0 for no table
    // Fills the zeroed `room` and returns it, or returns memory that holds the table already.
    const void *(*make)(const struct tf_operator *op, const tf_partition *partition, void *room);
    bool by_partition; // it depends on the partition, which may be NULL
} tf_table;

// The function is called as function<G>(call, i, j, k, lane), with the indices of the result's
// tf_grid. codegen/prelude.cuh says what `call` and G hold.
typedef struct {
    const char *files, *function; // the files are in order, with spaces between
    bool by_warp;                 // TF_WARP lanes each give a part of the sum
    struct {
        const char *name;
        int64_t value;
    } sizes[TF_GATHER_SIZES]; // more members of G
    tf_table tables[TF_GATHER_TABLES];
} tf_gather;

#endif
