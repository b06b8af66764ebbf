// What every hand-written operator offers. It hands its result over tile by tile while the tile
// is still in cache, so that generated code can finish the job without a trip through memory.
#ifndef TF_OPERATORS_OPERATOR_H
#define TF_OPERATORS_OPERATOR_H

#include "base/array.h"
#include "operators/gather.h"

enum { TF_MAX_STREAMS = 6 };
// The arrays of one application. Only a callback has a second input.
enum { TF_OPERATOR_INPUT, TF_OPERATOR_OUTPUT, TF_OPERATOR_ASIDE, TF_OPERATOR_ARRAYS };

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
    tf_grid grid;        // of the input
    const int32_t *rows; // the subset's views; NULL for those from `first` on
    int64_t first, count;
    tf_layout layout; // of the tiles, for an operator that can give any
    tf_sink sink;
    int threads;
    void *scratch; // zeroed once, and this operator's alone
} tf_call;

typedef struct tf_operator tf_operator;

struct tf_operator {
    const char *name;
    tf_shape image, data;
    tf_dtype dtype;
    // The layouts that it reads fastest, and in which its tiles come. It reads any.
    tf_layout image_layout, data_layout;
    bool any_layout;  // it has no preference
    bool splits;      // it can be applied to a subset of the views
    bool by_views;    // or it maps each view on its own, so both sides may be one subset's rows
    bool in_place;    // on the host, its result may overwrite its input
    bool nonnegative; // no entry is negative
    bool nonlinear;   // it has no adjoint
    bool is_free;     // it does not count as work
    bool by_slices;   // each slice of the image is one row of the data
    int reach[3];     // otherwise, how far along each axis an element of the result looks
    bool has_voxels;
    double voxel[3];              // z, y, x
    double origin[3];             // of a PET image that is off centre
    const tf_operator *same_norm; // a smaller operator with the same norms, or NULL
    const tf_operator *transpose; // if not NULL, this is applied in place of its adjoint
    void (*apply)(const tf_operator *op, const tf_call *call);
    tf_gather (*gather)(const tf_operator *op, bool adjoint); // NULL if only the host can apply it
    // In place of both, for the work of a user's code, on whole arrays in file order. It may fail.
    void (*call_back)(tf_context *ctx, const tf_operator *op, const tf_call *call,
                      const tf_array *arrays);
    // The same operator on one slab, or NULL if it cannot be cut along that axis. May be NULL.
    const tf_operator *(*cut)(tf_context *ctx, const tf_operator *op, tf_slab slab);
    // For a call like this one, with as many views or fewer. NULL if it needs none.
    int64_t (*scratch_bytes)(const tf_operator *op, const tf_call *call);
    // The squared norm of one row, where that is quicker than an estimate. May be NULL.
    double (*row_norm)(const tf_operator *op, int64_t row);
    // Starts fetching a row that is due in one call, or where it lies for one due in two. May be
    // NULL.
    void (*prefetch_row)(const tf_operator *op, int64_t row, int calls_ahead);
    const void *self;
    const void *owner; // for the use of whoever built it
};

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
