// The channels lie end to end along one axis of each grid: the image's first, and the data's
// second.
#include "operators/channels/channels.h"

#include "operators/operator.h"

typedef struct {
    const tf_call *call;
    int axis;
    int64_t shift;
} channel_sink;

static void take_tile(void *user, const tf_tile *tile) {
    const channel_sink *sink = user;
    tf_tile moved = *tile;
    moved.lo[sink->axis] += sink->shift;
    moved.hi[sink->axis] += sink->shift;
    tf_emit_tile(sink->call, &moved);
}

static tf_call for_one_channel(const tf_operator *op, const tf_call *call) {
    tf_call one = *call;
    one.layout = TF_FILE_ORDER;
    one.grid.dim[call->adjoint] /= op->image.dim[0];
    return one;
}

static void apply_to_channels(const tf_operator *op, const tf_call *call) {
    tf_call one = for_one_channel(op, call);
    channel_sink sink = {call, !call->adjoint, 0};
    one.sink = (tf_sink){.take = take_tile, .user = &sink};
    for (int64_t channel = 0; channel < op->image.dim[0]; channel++) {
        one.input =
            tf_offset(call->input, op->dtype,
                      channel * one.grid.dim[call->adjoint] * one.grid.stride[call->adjoint]);
        sink.shift = channel * tf_channel_extent(op, !call->adjoint);
        op->each->forms->apply(op->each, &one);
    }
}

static int64_t scratch_bytes(const tf_operator *op, const tf_call *call) {
    tf_call one = for_one_channel(op, call);
    return op->each->forms->scratch_bytes ? op->each->forms->scratch_bytes(op->each, &one) : 0;
}

static tf_gather gather(const tf_operator *op, bool adjoint) {
    return op->each->forms->gather(op->each, adjoint);
}

static tf_operator *absolute(tf_context *ctx, const tf_operator *op) {
    const tf_operator *each = tf_absolute_operator(ctx, op->each);
    return each ? tf_channelwise(ctx, each, op->image.dim[0]) : NULL;
}

tf_operator *tf_channelwise(tf_context *ctx, const tf_operator *each, int64_t channels) {
    const tf_forms *forms = each->forms;
    return tf_new_operator(ctx,
                           (tf_operator){.name = each->name,
                                         .image = tf_with_axis(each->image, 0, channels),
                                         .data = tf_with_axis(each->data, 1, channels),
                                         .dtype = each->dtype,
                                         .image_layout = each->image_layout,
                                         .data_layout = each->data_layout,
                                         .splits = each->splits,
                                         .nonnegative = each->nonnegative,
                                         .is_free = each->is_free,
                                         .each = each,
                                         .owner = each->owner},
                           (tf_forms){.apply = apply_to_channels,
                                      .gather = forms->gather ? gather : NULL,
                                      .gpu_advice = forms->gpu_advice,
                                      .absolute = absolute,
                                      .scratch_bytes = scratch_bytes,
                                      .lends_scratch = forms->lends_scratch});
}
