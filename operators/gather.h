// An operator as a GPU applies it: a CUDA function that works out some elements of the result on
// its own. No two threads write to one place, so any kernel can be fused with it, in both
// directions.
#ifndef TF_OPERATORS_GATHER_H
#define TF_OPERATORS_GATHER_H

#include "operators/partition.h"

enum {
    TF_GATHER_TABLES = 5, // as many as any operator needs
    TF_GATHER_SIZES = 10, // likewise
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

// A thread may take a run of an image's slices or of a detector's rows, so that what they have in
// common is worked out once. See codegen/tiles.cuh.
typedef struct {
    int longest;   // 0 if the function gives one element
    int threads;   // the most that take runs of one line side by side
    int axis;      // of the input's grid, along which neighbouring elements of a run read
    bool straight; // each reads at its own index there, so a run loads vectors and stays inside
    double shared; // instructions that a run shares, over those of one of its elements
} tf_runs;

// The function is called as function<G>(call, i, j, k, lane), with the indices of the result's
// tf_grid. codegen/prelude.cuh says what `call` and G hold.
typedef struct {
    const char *files, *function; // the files are in order, with spaces between
    int64_t terms;                // of an element's sum; 0 for one from each view of the call
    double cost;                  // roughly, in instructions for each term
    bool by_warp;                 // TF_WARP lanes each give a part of the sum
    tf_runs runs;
    // If not NULL, this function gives a factor for each element of an adjoint's input, and a
    // launch of its own applies those first.
    const char *weights;
    struct {
        const char *name;
        int64_t value;
    } sizes[TF_GATHER_SIZES]; // more members of G
    tf_table tables[TF_GATHER_TABLES];
} tf_gather;

#endif
