// A pool gives arena memory and resources a shorter life than their context's. Whatever is
// allocated or owned goes to the pool that is in use, and with none, to the context itself.
#ifndef TF_BASE_POOL_H
#define TF_BASE_POOL_H

#include "base/context.h"

// It is freed with the context, if not before.
tf_pool *tf_new_pool(tf_context *ctx);
// Releases its resources, newest first, and its memory. It may be NULL.
void tf_free_pool(tf_context *ctx, tf_pool *pool);
// Ends the pool, and hands all that it holds to the one in use.
void tf_merge_pool(tf_context *ctx, tf_pool *pool);
void tf_move_resource(tf_context *ctx, const void *resource, tf_pool *pool);

typedef struct {
    tf_context *ctx;
    tf_pool *outer;
} tf_pool_scope;

static inline tf_pool_scope tf_enter_pool(tf_context *ctx, tf_pool *pool) {
    tf_pool_scope scope = {ctx, ctx->pool};
    ctx->pool = pool;
    return scope;
}

static inline void tf_leave_pool(const tf_pool_scope *scope) {
    scope->ctx->pool = scope->outer;
}

// Puts the pool in use until the end of the block, or until a failure leaves it.
#define TF_USE_POOL(ctx, pool)                                                                     \
    __attribute__((cleanup(tf_leave_pool), unused)) const tf_pool_scope pool_scope_ =              \
        tf_enter_pool(ctx, pool)

// Runs `work` under `attempt`, such as tf_try, in a pool that ends with it.
typedef tf_status tf_try_function(tf_context *ctx, void (*work)(void *), void *argument);
tf_status tf_try_in_scratch(tf_context *ctx, tf_try_function *attempt, void (*work)(void *),
                            void *argument);

#endif
