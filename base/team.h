// The ranks that run one graph together. With no team, each call here does what one rank would.
//
// Every rank must make the same calls in the same order. Each call starts by asking whether any
// rank has failed, which is also what a rank that fails asks next. So all of them learn of it at
// once, and none is left waiting.
#ifndef TF_BASE_TEAM_H
#define TF_BASE_TEAM_H

#include "base/array.h"
#include "base/messenger.h"

typedef struct tf_team {
    tf_ranks ranks;
    const tf_messenger *messenger;
    int *statuses;
    bool has_settled; // all ranks know of the failure in hand
} tf_team;

#define TF_ONE_PROBLEM                                                                             \
    "Ranks solve one problem together; to solve one on each, add --independent, or leave MPI out " \
    "of the session"

// Sets ctx->team if a launcher such as mpirun started this process with others.
void tf_join_team(tf_context *ctx);

static inline tf_ranks tf_ranks_of(const tf_context *ctx) {
    return ctx->team ? ctx->team->ranks : (tf_ranks){.size = 1, .neighbours = 1};
}

// The leader writes the files.
static inline bool tf_leads(const tf_context *ctx) {
    return tf_ranks_of(ctx).rank == 0;
}

// Where a rank's share of `count` things starts.
static inline int64_t tf_share_start(int64_t count, int rank, int size) {
    return count * rank / size;
}

// As tf_try, but a failure on one rank is a failure on all, with one message.
tf_status tf_try_together(tf_context *ctx, void (*work)(void *), void *argument);
// The same for work that keeps nothing: whatever it owned when it failed is released.
tf_status tf_try_and_tidy(tf_context *ctx, void (*work)(void *), void *argument);
// Fails if another rank has. After this, messages may be sent until something can fail again.
void tf_agree(tf_context *ctx);

// Passes on a failure that tf_try_together returned.
_Noreturn void tf_fail_together(tf_context *ctx);

void tf_add_up(tf_context *ctx, void *reals, int64_t count, tf_dtype dtype);
void tf_gather_all(tf_context *ctx, const void *mine, void *all, int bytes);
void tf_broadcast_bytes(tf_context *ctx, void *data, int64_t bytes, int from);
// Modulo 2^64.
uint64_t tf_add_up_whole(tf_context *ctx, uint64_t mine);

// tf_hash_array, of all the slabs.
uint64_t tf_hash_whole(tf_context *ctx, const tf_array *array);

// On the leader this is true, and tf_read_slab then reads any part of the array until tf_give_back.
// The other ranks supply their parts until then, and get false.
bool tf_lend(tf_context *ctx, const tf_array *array);
void tf_give_back(tf_context *ctx, const tf_array *array);
// For tf_read_slab.
void tf_fetch(const tf_array *array, int64_t first, int64_t count, void *to);

#endif
