// What the engine needs of MPI. It lives in a module of its own, which is loaded only under
// mpirun. An error in MPI itself ends every rank, as MPI's default handler does.
#ifndef TF_BASE_MESSENGER_H
#define TF_BASE_MESSENGER_H

#include <stdbool.h>
#include <stdint.h>

#include "base/dtype.h"

enum { TF_NOBODY = -1 };

typedef struct {
    int rank, size;
    int place, neighbours; // among the ranks on this node, and how many those are
    int threads;           // each rank's share of its cores; the same on all
} tf_ranks;

typedef struct {
    tf_ranks (*join)(void);
    void (*add_up)(void *reals, int64_t count, tf_dtype dtype);
    void (*gather_all)(const void *mine, void *all, int bytes);
    void (*broadcast)(void *data, int64_t bytes, int from);
    void (*send)(const void *data, int64_t bytes, int to);
    void (*receive)(void *data, int64_t bytes, int from);
    // `out` and `in` each have so many bytes for the first neighbour, and then for the second.
    void (*swap)(const void *out, void *in, int64_t bytes, const int neighbours[2]);
} tf_messenger;

#endif
