// Settles the shape of a solver's image. An operator's signature declares it, and failing that the
// solver's 'initial' or 'reference'. Otherwise it is inferred: each array in the objective suggests
// a shape, and the one that every term accepts is taken.
#include "ir/lower/lowering.h"

typedef struct {
    tf_shape shape;
    const char *origin;
} candidate;

typedef struct {
    const tf_nodes *functions;
    TF_LIST(candidate) candidates;
    // The attribute in hand, and the function's operator if the attribute is the function's.
    const tf_node *owner, *op;
    const tf_setting *setting;
    tf_shape trial;
} inference;

// Of the item, or of its first component; of rank 0 if that is no array.
static tf_shape first_shape(tf_item item) {
    if (item.kind == TF_ITEM_TUPLE && item.count)
        return first_shape(item.parts[0]);
    return item.kind == TF_ITEM_VALUE ? item.value->type.shape : (tf_shape){0};
}

static bool may_be_array(const tf_node *node, const tf_setting *setting) {
    return setting->attribute->kind == TF_KIND_VALUE &&
           !tf_sees_iterate(node->definition, setting->attribute);
}

static tf_shape declared_shape(tf_lowering *l, const tf_nodes *functions) {
    TF_EACH (function, *functions) {
        const tf_node *op = tf_linked(*function, "operator");
        tf_operators stages = op && op->definition->native ? l->host->operators(l->host, op, NULL)
                                                           : (tf_operators){0};
        if (stages.count)
            return stages.at[0]->image;
    }
    tf_shape shape = {0};
    TF_EACH (setting, l->node->settings)
        if (!shape.rank && may_be_array(l->node, setting))
            shape = first_shape(tf_setting_item(l, l->node, setting));
    return shape;
}

// A function's arrays lie on the far side of its operator.
static void suggest_shape(tf_lowering *l, void *user) {
    inference *in = user;
    const tf_definition *op = in->op ? in->op->definition : NULL;
    tf_item item = tf_setting_item(l, in->owner, in->setting);
    tf_shape shape = first_shape(op && op->components ? tf_components(l, item) : item);
    if (!shape.rank)
        return;
    l->like = (tf_type){.shape = shape};
    if (op && !op->native && !op->components)
        shape = tf_domain_of(l, tf_instance_of(l, in->op), tf_zeros(l, l->like)).shape;
    TF_EACH (known, in->candidates)
        if (tf_same_shape(known->shape, shape))
            return;
    TF_PUSH(l->ctx, in->candidates,
            (candidate){shape, tf_format(l->ctx, "'%s' of '%s'", in->setting->attribute->name,
                                         in->owner->id)});
}

static void evaluate_objective(tf_lowering *l, void *user) {
    const inference *in = user;
    l->like = (tf_type){.shape = in->trial};
    tf_item objective = {.kind = TF_ITEM_SUM};
    TF_EACH (function, *in->functions)
        TF_PUSH(l->ctx, objective.terms, tf_term_of(l, *function));
    tf_sum_value(l, objective, tf_zeros(l, l->like));
}

// Each question has a lowering of its own, so it leaves nothing in the solver's program.
typedef struct {
    inference *in;
    void (*work)(tf_lowering *, void *);
} question;

static void lower_question(tf_lowering *l, void *user) {
    const question *q = user;
    l->k = tf_read(l->ir, tf_new_variable(l->program, "k", (tf_type){0}));
    l->n = tf_constant(l->ir, 1);
    q->work(l, q->in);
}

static void ask(tf_lowering *l, void *user) {
    tf_lower(l->host, l->node, lower_question, user);
}

// Once there is a candidate, a fault in another attribute is left for the real lowering to report.
static void suggest_shapes(tf_lowering *l, inference *in, const tf_node *owner, const tf_node *op) {
    in->owner = owner, in->op = op;
    TF_EACH (setting, owner->settings) {
        in->setting = setting;
        if (may_be_array(owner, setting) && in->candidates.count)
            tf_trial(l, 0, ask, &(question){in, suggest_shape});
        else if (may_be_array(owner, setting))
            ask(l, &(question){in, suggest_shape});
    }
}

// If none fits, the first is taken, so that the term which refuses it can say why.
static tf_shape choose_shape(tf_lowering *l, inference *in) {
    const candidate *chosen = NULL;
    TF_EACH (each, in->candidates) {
        in->trial = each->shape;
        if (in->candidates.count == 1 || !tf_trial(l, 0, ask, &(question){in, evaluate_objective}))
            continue;
        if (chosen)
            tf_warn(
                l->ctx, l->node->place,
                "the image of '%s' is taken to be %s, like %s, but %s, like %s, would also suit "
                "its objective; an 'initial' array declares the shape",
                l->node->id, tf_shape_text(l->ctx, chosen->shape), chosen->origin,
                tf_shape_text(l->ctx, each->shape), each->origin);
        chosen = chosen ? chosen : each;
    }
    return (chosen ? chosen : in->candidates.at)->shape;
}

static tf_shape inferred_shape(tf_lowering *l, const tf_nodes *functions) {
    inference in = {.functions = functions};
    TF_EACH (function, *functions) {
        const tf_node *op = tf_linked(*function, "operator");
        suggest_shapes(l, &in, *function, op);
        if (op && !op->definition->native)
            suggest_shapes(l, &in, op, NULL);
    }
    if (!in.candidates.count)
        tf_refuse(l->ctx, l->node->place,
                  "nothing says what shape '%s' has: give it an 'initial' array, or a term with "
                  "data or a projector",
                  l->node->id);
    return choose_shape(l, &in);
}

tf_shape tf_unknown_shape(tf_lowering *l, const tf_nodes *functions) {
    tf_shape declared = declared_shape(l, functions);
    if (declared.rank)
        return declared;
    uint64_t key = tf_hash_text(0, "the image's shape");
    tf_shape *inferred = tf_recall(l, key);
    if (!inferred) {
        inferred = TF_NEW(l->ctx, tf_shape, 1);
        *inferred = inferred_shape(l, functions);
        tf_remember(l, key, inferred);
    }
    return *inferred;
}
