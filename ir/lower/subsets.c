// Subsets and blocks: which terms are split, how they are drawn, and how an estimator is called.
#include "ir/lower/lowering.h"

bool tf_is_stochastic(const tf_definition *estimator) {
    return tf_mentions(estimator, "draw") || tf_mentions(estimator, "subsets");
}

static bool has_data(tf_lowering *l, const tf_term *term) {
    TF_EACH (setting, term->function->node->settings) {
        const tf_attribute *attribute = setting->attribute;
        if (attribute->kind != TF_KIND_VALUE)
            continue;
        tf_item item = tf_attribute_item(l, term->function, attribute->name);
        bool is_array =
            item.kind == TF_ITEM_TUPLE || (item.kind == TF_ITEM_VALUE && !tf_is_scalar(item.value));
        if (tf_same(attribute->name, "data") || (is_array && term->op))
            return true;
    }
    return false;
}

// The data terms are the first of these kinds that the objective has: data under a projector or a
// matrix, any data, and a projector or a matrix with no data.
static void find_data_terms(tf_lowering *l) {
    bool found = false;
    for (int kind = 0; kind < 3 && !found; kind++) {
        TF_EACH (each, l->solving->all) {
            tf_term *term = *each;
            const tf_operator *op = tf_fixed_operator(l, term->op);
            term->is_data = !term->inner && !term->function->definition->constraint &&
                            (kind == 1 || (op && op->splits)) && (kind == 2 || has_data(l, term));
            found |= term->is_data;
        }
    }
}

static void split_terms(tf_lowering *l, const tf_terms *terms) {
    tf_solving *s = l->solving;
    TF_EACH (each, *terms) {
        tf_term *term = *each;
        if (!term->is_data)
            continue;
        tf_item range = tf_apply_term(l, term, true, NULL, tf_zero_iterate(l));
        term->partition =
            l->host->partition(l->host, s->partition, tf_image_type(l, range).shape.dim[0]);
        s->subsets = term->partition->subsets;
    }
}

static void choose_partition(tf_lowering *l) {
    tf_solving *s = l->solving;
    const tf_definition *solver = l->node->definition;
    const tf_node *estimator = tf_linked(l->node, "estimator");
    bool estimates =
        tf_mentions(solver, "G") && estimator && tf_is_stochastic(estimator->definition);
    if (!estimates && !tf_mentions(solver, "draw"))
        return;
    s->partition = tf_linked(l->node, "partition") ? tf_linked(l->node, "partition")
                                                   : tf_linked(estimator, "partition");
    s->sampler = tf_linked(l->node, "sampler") ? tf_linked(l->node, "sampler")
                                               : tf_linked(estimator, "sampler");
    if (estimates && !s->partition)
        tf_refuse(l->ctx, estimator->place,
                  "the estimator '%s' draws subsets, so it needs the attribute 'partition'",
                  estimator->id);
    if (!s->sampler) {
        const char *type = solver->sampler ? solver->sampler : "random-with-replacement";
        s->sampler = tf_default_node(l, l->node, "sampler",
                                     tf_builtin_type(&l->host->graph->library, "sampler", type));
    }
    if (!s->partition)
        return;
    s->subsets = 0;
    split_terms(l, &s->f);
    if (tf_draws_blocks(solver))
        split_terms(l, &s->h);
    for (int t = 0; t < solver->terms.count; t++)
        split_terms(l, &s->slots[t]);
    if (!s->subsets)
        tf_refuse(l->ctx, l->node->place,
                  "the partition '%s' has nothing to split: '%s' has no %sterm with data",
                  s->partition->id, l->node->id, estimates ? "smooth " : "");
}

static bool draws_blocks(const tf_lowering *l) {
    return l->solving->h.count && tf_draws_blocks(l->node->definition);
}

void tf_set_up_subsets(tf_lowering *l) {
    tf_solving *s = l->solving;
    find_data_terms(l);
    tf_assign_roles(l);
    s->subsets = 1;
    choose_partition(l);
    TF_PUSH(l->ctx, s->groups, (tf_terms){0});
    TF_EACH (term, s->h) {
        if (!(*term)->is_data)
            TF_PUSH(l->ctx, s->groups, (tf_terms){0});
        TF_PUSH(l->ctx, s->groups.at[(*term)->is_data ? 0 : s->groups.count - 1], *term);
    }
    s->blocks = draws_blocks(l) ? (s->groups.at[0].count ? s->subsets : 0) + s->groups.count - 1
                                : s->subsets;
    static const double certain = 1;
    s->draws = s->sampler ? l->host->sampler(l->host, s->sampler, s->blocks)
                          : (tf_draws){.probabilities = &certain};

    const tf_node *estimator = tf_linked(l->node, "estimator");
    bool exact = estimator && tf_same(tf_word(estimator, "priors"), "exact");
    TF_EACH (term, s->f) {
        tf_terms *terms = exact && !(*term)->is_data ? &s->exact : &s->estimated;
        TF_PUSH(l->ctx, *terms, *term);
        l->lowered->has_shared_priors |= !exact && !(*term)->is_data;
    }
}

static tf_value *demand_index(tf_lowering *l, tf_value *at, int64_t count, tf_place place,
                              const char *what) {
    tf_ir *ir = l->ir;
    tf_value *fine = tf_binary(ir, TF_OP_AND, tf_is_count(ir, at),
                               tf_binary(ir, TF_OP_LT, at, tf_constant(ir, (double)count)));
    const char *message =
        tf_format(l->ctx, "%s must be a whole number from 0 to %lld", what, (long long)count - 1);
    if (tf_is_number(fine, 0))
        tf_reject(l, "%s, but it is %.10g", message, at->number);
    return tf_demanded(l, fine, at, (tf_check_site){place, message, true});
}

tf_value *tf_checked_index(tf_lowering *l, tf_item index, int64_t count) {
    // Every use must give the same value, or the rewrites would not see that subsets are the same.
    return demand_index(l, tf_as_scalar(l, index, "an index"), count, l->node->place, "an index");
}

tf_value *tf_subset_index(tf_lowering *l, tf_item index) {
    const tf_solving *s = tf_need_solver(l, "a subset");
    tf_value *at = tf_checked_index(l, index, s->subsets);
    return s->partition ? at : NULL;
}

tf_item tf_block_item(tf_lowering *l, int group, tf_value *index) {
    const tf_solving *s = l->solving;
    int64_t first = s->groups.at[0].count ? s->subsets : 0;
    return (tf_item){.kind = TF_ITEM_BLOCK,
                     .count = group,
                     .value = group > 0 ? tf_constant(l->ir, (double)(first + group - 1)) : index};
}

tf_item tf_restrict(tf_lowering *l, tf_item item, tf_item index) {
    const tf_solving *s = tf_need_solver(l, "a subset");
    if (item.value)
        tf_reject(l, "this is one subset already");
    if (item.kind == TF_ITEM_OUTER || item.kind == TF_ITEM_STACK) {
        if (index.kind != TF_ITEM_BLOCK || index.count < 0)
            tf_reject(l, "h and K are indexed by a block; take one by 'with i = draw()' or 'for i "
                         "in blocks'");
        item.terms = s->groups.at[index.count];
        if (index.count > 0)
            return item;
    } else if (index.kind == TF_ITEM_BLOCK && index.count != 0) {
        tf_reject(l, "only h and K are indexed by a block");
    }
    item.value = tf_subset_index(l, index);
    return item;
}

static void add_to(tf_lowering *l, const tf_variable *counter, tf_value *amount) {
    tf_set_variable(l, counter, tf_binary(l->ir, TF_OP_ADD, tf_read(l->ir, counter), amount));
}

static void count_data(tf_lowering *l, tf_value *subsets) {
    add_to(l, l->lowered->controls.seen, subsets);
    tf_set_variable(l, l->solving->counted, tf_constant(l->ir, 1));
}

void tf_count_pass(tf_lowering *l) {
    count_data(l, tf_constant(l->ir, (double)tf_need_solver(l, "count_pass")->subsets));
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
    return &instance->uniforms;
}

tf_value *tf_next_number(tf_lowering *l, tf_stream_position *position) {
    tf_solving *s = l->solving;
    bool replays =
        s && s->is_replaying && (position == &s->drawn || position == &s->estimator->uniforms);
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
    tf_value *at = demand_index(l, tf_as_scalar(l, index, what), s->blocks, l->place, what);
    l->k = l->n = NULL;
    l->place = place;
    l->inside = inside;
    return at;
}

tf_item tf_draw(tf_lowering *l) {
    const tf_solving *s = tf_need_solver(l, "draw");
    if (!s->sampler)
        tf_reject(l, "only a solver or its estimator can draw");
    tf_value *index = tf_keep(l, "drawn", next_index(l)), *one = tf_constant(l->ir, 1);
    tf_map_put(l->ctx, &l->draws, index->ref, index);
    bool mixed = draws_blocks(l) && s->groups.at[0].count && s->groups.count > 1;
    if (!s->is_replaying) {
        tf_set_variable(l, l->lowered->controls.drawn, index);
        count_data(l,
                   mixed ? tf_binary(l->ir, TF_OP_LT, index, tf_constant(l->ir, (double)s->subsets))
                         : one);
    }
    return draws_blocks(l) ? tf_block_item(l, -1, index) : tf_item_of(index);
}

tf_instance *tf_estimator(tf_lowering *l) {
    tf_solving *s = l->solving;
    if (s->estimator)
        return s->estimator;
    const tf_node *node =
        tf_mentions(l->node->definition, "G") ? tf_linked(l->node, "estimator") : NULL;
    if (!node)
        node = tf_default_node(l, l->node, "estimator",
                               tf_builtin_type(&l->host->graph->library, "estimator", "full"));
    s->estimator = tf_new_instance(l, node);
    tf_start_instance(l, s->estimator);
    return s->estimator;
}

tf_item tf_estimate(tf_lowering *l, tf_item x, bool draws) {
    tf_solving *s = l->solving;
    tf_instance *estimator = tf_estimator(l);
    if (l->pure)
        tf_reject(l, "the estimator changes state, so it cannot be called in a formula");
    x = tf_broadcast(l, x, tf_zero_iterate(l));
    if (draws) {
        tf_set_variable(l, s->estimates, tf_read(l->ir, s->next_estimate));
        add_to(l, s->next_estimate, tf_constant(l->ir, 1));
        tf_run_section(l, estimator, "draw");
    }
    // A draw is a function of its number, so again() repeats those that <estimate> makes itself.
    const tf_stream_position *streams[] = {&s->drawn, tf_uniforms_of(l, estimator)};
    for (int i = 0; i < TF_COUNT(streams); i++)
        tf_set_variable(l, draws ? streams[i]->mark : streams[i]->replay,
                        tf_read(l->ir, draws ? streams[i]->count : streams[i]->mark));
    s->is_replaying = !draws;
    tf_item estimate = tf_call_section(l, (tf_frame){.instance = estimator}, "estimate",
                                       (tf_argument[]){{"x", x}, {0}});
    s->is_replaying = false;
    tf_item priors = {.kind = TF_ITEM_SUM, .terms = s->exact};
    return tf_combine2(l, TF_OP_ADD, estimate, tf_sum_derivative(l, priors, x, "gradient"));
}
