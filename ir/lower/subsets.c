// Subsets and blocks: which terms are split, and how they are indexed.
#include "ir/axes.h"
#include "ir/lower/lowering.h"

static bool has_data(tf_lowering *l, const tf_term *term) {
    TF_EACH (setting, term->function->node->settings) {
        const tf_attribute *attribute = setting->attribute;
        if (attribute->kind != TF_KIND_VALUE || attribute->argument)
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
            term->is_data = !term->inner && !term->function->definition->constraint &&
                            (kind == 1 || tf_projector_of(l, term)) &&
                            (kind == 2 || has_data(l, term));
            found |= term->is_data;
        }
    }
}

// A projector's channels or times of flight come before its views.
static bool has_views_second(tf_lowering *l, const tf_term *term, tf_type range) {
    if (!tf_is_derived(term, true))
        return tf_splits_itself(l, term) && tf_view_axis(tf_projector_of(l, term), range.shape);
    tf_trace trace = tf_trace_term(l, term, true, tf_zeros(l, l->solving->image));
    return tf_has_views_second(l->ir, tf_leaves(l, trace.result).at[0]);
}

int64_t tf_measure_range(tf_lowering *l, tf_term *term) {
    tf_type range = tf_image_type(l, tf_apply_term(l, term, true, NULL, tf_zero_iterate(l)));
    term->range = range.shape;
    term->views_second = has_views_second(l, term, range);
    return range.shape.dim[term->views_second];
}

void tf_split_term(tf_lowering *l, tf_term *term, const tf_partition *partition) {
    term->partition = partition;
    if (!term->views_second)
        return;
    uint64_t key = tf_mix(partition->key, (uint64_t)partition->rows);
    tf_partition *swapped = tf_recall(l, key);
    if (!swapped) {
        swapped = tf_remember(l, key, TF_NEW(l->ctx, tf_partition, 1));
        *swapped = *partition;
        swapped->views_second = true;
    }
    term->partition = swapped;
}

static void split_terms(tf_lowering *l, const tf_terms *terms) {
    tf_solving *s = l->solving;
    TF_EACH (term, *terms) {
        if (!(*term)->is_data)
            continue;
        tf_split_term(l, *term,
                      l->host->partition(l->host, s->partition, tf_measure_range(l, *term)));
        s->subsets = (*term)->partition->subsets;
    }
}

// The solver's own, or else its estimator's.
static const tf_node *linked_part(const tf_lowering *l, const char *name) {
    const tf_setting *setting = tf_estimator_setting(tf_linked(l->node, "estimator"), name);
    return tf_linked(l->node, name) ? tf_linked(l->node, name)
           : setting                ? setting->nodes.at[0]
                                    : NULL;
}

static void choose_partition(tf_lowering *l) {
    tf_solving *s = l->solving;
    const tf_definition *solver = l->node->definition;
    const tf_node *estimator = tf_linked(l->node, "estimator");
    bool estimates = tf_mentions(solver, "G") && estimator && tf_is_stochastic(estimator);
    if (!estimates && !tf_mentions(solver, "draw"))
        return;
    s->partition = linked_part(l, "partition");
    s->sampler = linked_part(l, "sampler");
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

bool tf_is_drawing_blocks(const tf_lowering *l) {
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
    s->blocks = tf_is_drawing_blocks(l)
                    ? (s->groups.at[0].count ? s->subsets : 0) + s->groups.count - 1
                    : s->subsets;
    static const double certain = 1;
    s->draws = s->sampler ? l->host->sampler(l->host, s->sampler, s->blocks)
                          : (tf_draws){.probabilities = &certain};

    const tf_setting *priors = tf_estimator_setting(tf_linked(l->node, "estimator"), "priors");
    bool exact = priors && tf_same(priors->text, "exact");
    TF_EACH (term, s->f) {
        tf_terms *terms = exact && !(*term)->is_data ? &s->exact : &s->estimated;
        TF_PUSH(l->ctx, *terms, *term);
        l->lowered->has_shared_priors |= !exact && !(*term)->is_data;
    }
}

tf_value *tf_demand_index(tf_lowering *l, tf_value *at, int64_t count, tf_place place,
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
    return tf_demand_index(l, tf_as_scalar(l, index, "an index"), count, l->node->place,
                           "an index");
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
