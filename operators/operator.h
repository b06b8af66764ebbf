// What every hand-written operator offers. It hands its result over tile by tile while the tile
// is still in cache, so that generated code can finish the job without a trip through memory.
#ifndef TF_OPERATORS_OPERATOR_H
#define TF_OPERATORS_OPERATOR_H

#include "operators/gather.h"
#include "operators/signature.h"

// More arrays than this at once would overrun the processor's queue of prefetches.
enum { TF_MAX_STREAMS = 6 };
// A box of the result. The axes are those of its tf_grid, by rows on the data side; there the
// first axis counts within the subset.
typedef struct {
    int64_t lo[3], hi[3];
    const void *data; // the element at lo
    int64_t stride[3];
    int thread;
} tf_tile;

// Tiles go to each thread in an order that depends only on the thread count.
typedef struct {
    void (*take)(void *user, const tf_tile *tile);
    void *user;
    // Arrays laid out like the whole result, which `take` will touch, and so are worth prefetching.
    const void *streams[TF_MAX_STREAMS];
    int stream_count;
    int below, above; // slices that they have beyond the result
} tf_sink;

typedef struct {
    bool adjoint;
    const void *input;
    const void *factor;  // if not NULL, it multiplies the input, and lies as that does
    tf_grid grid;        // of the input
    const int32_t *rows; // the subset's views; NULL for those from `first` on
    int64_t first, count;
    tf_layout layout; // of the tiles, for an operator that can give any
    tf_sink sink;
    int threads;
    void *scratch; // zeroed once, and this operator's alone
} tf_call;

// The ways in which an operator is applied: on the CPU, on a GPU, or by a callback.
typedef struct tf_forms {
    void (*apply)(const tf_operator *op, const tf_call *call);
    tf_gather (*gather)(const tf_operator *op, bool adjoint); // if NULL, a GPU refuses it
    const char *gpu_advice;                                   // ends that refusal; may be NULL
    // In place of both, for the work of a user's code, on whole arrays in file order. It may fail.
    void (*call_back)(tf_context *ctx, const tf_operator *op, const tf_call *call,
                      const tf_array *arrays);
    // For tf_operator_on_slab. May be NULL.
    const tf_operator *(*cut)(tf_context *ctx, const tf_operator *op, tf_slab slab);
    // For tf_absolute_operator and tf_operator_on_views. Each may be NULL, or give NULL.
    tf_operator *(*absolute)(tf_context *ctx, const tf_operator *op);
    tf_operator *(*on_views)(tf_context *ctx, const tf_operator *op);
    // For tf_rows_for_slab.
    tf_slab (*rows_for)(const tf_operator *op, tf_slab slab);
    // For a call like this one, with as many views or fewer. NULL if it needs none.
    int64_t (*scratch_bytes)(const tf_operator *op, const tf_call *call);
    // The squared norm of one row, where that is quicker than an estimate. May be NULL.
    double (*row_norm)(const tf_operator *op, int64_t row);
    // Starts fetching a row that is due in one call, or where it lies for one due in two. May be
    // NULL.
    void (*prefetch_row)(const tf_operator *op, int64_t row, int calls_ahead);
    bool lends_scratch;           // it needs no zeros there, and keeps nothing between calls
    const tf_operator *same_norm; // a smaller operator with the same norms, or NULL
} tf_forms;

tf_operator *tf_new_operator(tf_context *ctx, tf_operator signature, tf_forms forms);
// A copy with the same forms, to be changed.
tf_operator *tf_copy_operator(tf_context *ctx, const tf_operator *op);

// Makes each the transpose of the other.
void tf_pair_operators(tf_operator *a, tf_operator *b);
// For an operator with channels, how far one reaches along the grid's axis that holds them.
int64_t tf_channel_extent(const tf_operator *op, bool data_side);

static inline int64_t tf_view_index(const tf_call *call, int64_t i) {
    return call->rows ? call->rows[i] : call->first + i;
}

static inline void tf_emit_tile(const tf_call *call, const tf_tile *tile) {
    call->sink.take(call->sink.user, tile);
}

// The shape of a call's input, or its result, for `count` views.
tf_shape tf_side_shape(const tf_operator *op, bool data_side, int64_t count);
// Enough for either direction and any layout.
int64_t tf_scratch_bytes(const tf_operator *op, int64_t count, int threads);

// A sink that only stores the tiles; its argument is a tf_store.
typedef struct {
    void *data;
    tf_grid grid;
    tf_dtype dtype;
} tf_store;
void tf_store_tile(void *argument, const tf_tile *tile);

// Applies the operator from one array to another. `call` gives the direction, views, threads and
// scratch.
void tf_apply(const tf_operator *op, tf_call call, const tf_array *input, tf_array *output);

#endif
