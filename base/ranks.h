// The ranks that run one graph together. With no communicator, each call here does what one rank
// would.
//
// Every rank must make the same calls in the same order. Each call starts by asking whether any
// rank has failed, which is also what a rank that fails asks next. So all of them learn of it at
// once, and none is left waiting.
#ifndef TF_BASE_RANKS_H
#define TF_BASE_RANKS_H

#include "base/mpi_calls.h"
#include "base/slab.h"

typedef struct tf_communicator {
    tf_ranks ranks;
    const tf_mpi_calls *mpi;
    int *statuses;
    bool is_failure_shared; // all ranks know of the failure in hand
} tf_communicator;

#define TF_ONE_PROBLEM                                                                             \
    "Ranks solve one problem together; to solve one on each, add --independent, or leave MPI out " \
    "of the session"

// Sets ctx->communicator if a launcher such as mpirun started this process with others.
void tf_join_ranks(tf_context *ctx);

static inline tf_ranks tf_ranks_of(const tf_context *ctx) {
    return ctx->communicator ? ctx->communicator->ranks : (tf_ranks){.size = 1, .node_size = 1};
}

// The root rank writes the files.
static inline bool tf_is_root(const tf_context *ctx) {
    return tf_ranks_of(ctx).rank == 0;
}

static inline tf_part tf_own_part(const tf_context *ctx) {
    return (tf_part){tf_ranks_of(ctx).rank, tf_ranks_of(ctx).size};
}

// As tf_try, but a failure on one rank is a failure on all, with one message.
tf_status tf_try_together(tf_context *ctx, void (*work)(void *), void *argument);

// Fails if another rank has. After this, messages may be sent until something can fail again.
void tf_check_ranks(tf_context *ctx);

// Passes on a failure that tf_try_together returned.
_Noreturn void tf_fail_together(tf_context *ctx);

// Sums over the ranks, in place.
void tf_all_reduce(tf_context *ctx, void *reals, int64_t count, tf_dtype dtype);
void tf_all_gather(tf_context *ctx, const void *mine, void *all, int bytes);
void tf_broadcast_bytes(tf_context *ctx, void *data, int64_t bytes, int from);
// Modulo 2^64.
uint64_t tf_all_reduce_hash(tf_context *ctx, uint64_t mine);

#endif
