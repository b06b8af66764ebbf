// Draws subsets and random numbers, and counts the data that a solver has seen.
#include "ir/lower/lowering.h"

static void add_to(tf_lowering *l, const tf_variable *counter, tf_value *amount) {
    tf_set_variable(l, counter, tf_binary(l->ir, TF_OP_ADD, tf_read(l->ir, counter), amount));
}

static void count_data(tf_lowering *l, tf_value *subsets) {
    add_to(l, l->lowered->controls.seen, subsets);
    tf_set_variable(l, l->solving->counted, tf_constant(l->ir, 1));
}

void tf_count_pass(tf_lowering *l) {
    if (!tf_need_solver(l, "count_pass")->is_redrawing)
        count_data(l, tf_constant(l->ir, (double)l->solving->subsets));
}

tf_stream_position tf_new_position(tf_lowering *l, const char *name) {
    const char *before = tf_format(l->ctx, "%s before the estimate", name);
    tf_type number = {0};
    return (tf_stream_position){.count = tf_new_variable(l->program, name, number),
                                .mark = tf_new_variable(l->program, before, number),
                                .replay = tf_new_variable(l->program, "replay", number)};
}

tf_stream_position *tf_uniforms_of(tf_lowering *l, tf_instance *instance) {
    if (!instance->uniforms.count)
        instance->uniforms =
            tf_new_position(l, tf_format(l->ctx, "%s.uniforms", instance->node->id));
    instance->uniforms.is_replayed = instance->estimates != NULL;
    return &instance->uniforms;
}

tf_value *tf_next_number(tf_lowering *l, tf_stream_position *position) {
    tf_solving *s = l->solving;
    bool replays = s && s->is_replaying && (position == &s->drawn || position->is_replayed);
    if (s)
        s->numbers_taken++;
    const tf_variable *counter = replays ? position->replay : position->count;
    tf_value *number = tf_keep(l, "number", tf_read(l->ir, counter));
    add_to(l, counter, tf_constant(l->ir, 1));
    return number;
}

static tf_value *next_index(tf_lowering *l) {
    tf_solving *s = l->solving;
    tf_value *number = tf_next_number(l, &s->drawn);
    if (s->draws.stream)
        return tf_host_op(l->ir, TF_OP_SAMPLE, s->draws.stream, number, NULL);
    l->k = number;
    l->n = tf_constant(l->ir, (double)s->blocks);
    tf_place place = l->place;
    const char *inside = l->inside;
    tf_item index = tf_setting_item(l, s->sampler, tf_setting_of(s->sampler, "index"));
    l->place = tf_place_of(s->sampler, "index");
    l->inside = NULL;
    const char *what = tf_format(l->ctx, "the index of the sampler '%s'", s->sampler->id);
    tf_value *at = tf_demand_index(l, tf_as_scalar(l, index, what), s->blocks, l->place, what);
    l->k = l->n = NULL;
    l->place = place;
    l->inside = inside;
    return at;
}

// Of a sampler, only the seed counts.
static tf_value *weighted_index(tf_lowering *l, tf_item weights) {
    tf_solving *s = l->solving;
    int64_t count =
        weights.kind == TF_ITEM_TABLE ? weights.table->entries : tf_as_tuple(l, weights).count;
    if (count != s->blocks)
        tf_reject(l, "'draw' has %lld weights, but %lld subsets or blocks to draw from",
                  (long long)count, (long long)s->blocks);
    if (s->sampler->index >= 0 &&
        (!s->draws.independent || tf_setting_of(s->sampler, "probabilities")))
        tf_reject(l,
                  "this draws by its own weights, so the sampler '%s' must be "
                  "random-with-replacement, with no 'probabilities'",
                  s->sampler->id);
    const tf_setting *seed = tf_setting_of(s->sampler, "seed");
    const void *stream = l->host->uniforms(
        l->host, seed ? (uint32_t)tf_whole_number(l, tf_setting_item(l, s->sampler, seed),
                                                  "the seed", 0, UINT32_MAX)
                      : 0);
    tf_value *uniform = tf_host_op(l->ir, TF_OP_SAMPLE, stream, tf_next_number(l, &s->drawn), NULL);
    return tf_call_library(l, "weighted_index", (tf_item[]){weights, tf_item_of(uniform)}).value;
}

tf_item tf_draw(tf_lowering *l, tf_item weights) {
    const tf_solving *s = tf_need_solver(l, "draw");
    if (!s->sampler)
        tf_reject(l, "only a solver or its estimator can draw");
    tf_value *index =
                 tf_keep(l, "drawn", weights.kind ? weighted_index(l, weights) : next_index(l)),
             *one = tf_constant(l->ir, 1);
    tf_map_put(l->ctx, &l->draws, index->ref, index);
    bool mixed = tf_is_drawing_blocks(l) && s->groups.at[0].count && s->groups.count > 1;
    if (!s->is_replaying) {
        tf_set_variable(l, l->lowered->controls.drawn, index);
        count_data(l,
                   mixed ? tf_binary(l->ir, TF_OP_LT, index, tf_constant(l->ir, (double)s->subsets))
                         : one);
    }
    return tf_is_drawing_blocks(l) ? tf_block_item(l, -1, index) : tf_item_of(index);
}
