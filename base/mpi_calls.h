// What the engine needs of MPI. It lives in a module of its own, which is loaded only under
// mpirun. An error in MPI itself ends every rank, as MPI's default handler does.
#ifndef TF_BASE_MPI_CALLS_H
#define TF_BASE_MPI_CALLS_H

#include <stdbool.h>
#include <stdint.h>

#include "base/dtype.h"

enum { TF_NO_RANK = -1 };

typedef struct {
    int rank, size;
    int node_rank, node_size; // the same among the ranks on this node
    int threads;              // each rank's share of its cores; the same on all
} tf_ranks;

typedef struct {
    tf_ranks (*join)(void);
    void (*all_reduce)(void *reals, int64_t count, tf_dtype dtype); // a sum
    void (*all_gather)(const void *mine, void *all, int bytes);
    void (*broadcast)(void *data, int64_t bytes, int from);
    void (*send)(const void *data, int64_t bytes, int to);
    void (*receive)(void *data, int64_t bytes, int from);
    // `out` and `in` each have so many bytes for the first neighbour, and then for the second.
    void (*exchange_halos)(const void *out, void *in, int64_t bytes, const int neighbours[2]);
} tf_mpi_calls;

#endif
