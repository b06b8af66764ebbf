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
    bool is_strict;
} inference;

// Of the item, or of its first component; of rank 0 if that is no array.
static tf_shape first_shape(tf_item item) {
    if (item.kind == TF_ITEM_TUPLE && item.count)
        return first_shape(item.parts[0]);
    return item.kind == TF_ITEM_VALUE ? item.value->type.shape : (tf_shape){0};
}

static bool may_be_array(const tf_node *node, const tf_setting *setting) {
    return setting->attribute->kind == TF_KIND_VALUE && !setting->attribute->argument &&
           !tf_sees_iterate(node->definition, setting->attribute);
}

static const tf_node *operator_of_image(const tf_node *function) {
    return tf_linked(function, "of") ? NULL : tf_linked(function, "operator");
}

static void find_data_shape(tf_lowering *l, void *user) {
    inference *in = user;
    in->trial = first_shape(tf_setting_item(l, in->owner, in->setting));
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

static bool ask_if_it_can(tf_lowering *l, inference *in, void (*work)(tf_lowering *, void *)) {
    return tf_trial(l, 0, ask, &(question){in, work});
}

// Of rank 0 if the function has no array of data.
static tf_shape data_shape(tf_lowering *l, const tf_node *function) {
    inference in = {.owner = function, .setting = tf_setting_of(function, "data")};
    if (in.setting && may_be_array(function, in.setting))
        ask_if_it_can(l, &in, find_data_shape);
    return in.trial;
}

// The image has the channels of the data.
static tf_shape projectors_image(tf_lowering *l, const tf_node *function, const tf_operator *op) {
    tf_shape data = data_shape(l, function);
    bool has_channels = op->image.rank >= 2 && !op->calls_back && data.rank == op->data.rank + 1 &&
                        tf_same_shape(tf_without_first_axis(data), op->data);
    return has_channels ? tf_with_axis(op->image, 0, data.dim[0])
           : data.rank  ? op->image
                        : tf_usual_image(l, op).shape;
}

static tf_shape declared_shape(tf_lowering *l, const tf_nodes *functions) {
    TF_EACH (function, *functions) {
        const tf_node *op = operator_of_image(*function);
        tf_operators stages = op && op->definition->native ? l->host->operators(l->host, op, NULL)
                                                           : (tf_operators){0};
        tf_shape image =
            stages.count ? projectors_image(l, *function, stages.at[0]) : tf_stated_image(l, op);
        if (image.rank)
            return image;
    }
    tf_shape shape = {0};
    TF_EACH (setting, l->node->settings)
        if (!shape.rank && may_be_array(l->node, setting))
            shape = first_shape(tf_setting_item(l, l->node, setting));
    return shape;
}

static void add_candidate(tf_lowering *l, inference *in, candidate another) {
    TF_EACH (known, in->candidates)
        if (tf_same_shape(known->shape, another.shape))
            return;
    TF_PUSH(l->ctx, in->candidates, another);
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
    if (op && !op->native && !op->components && !tf_is_traced(op))
        shape = tf_domain_of(l, tf_instance_of(l, in->op), tf_zeros(l, l->like)).shape;
    add_candidate(l, in,
                  (candidate){shape, tf_format(l->ctx, "'%s' of '%s'", in->setting->attribute->name,
                                               in->owner->id)});
}

static void evaluate_objective(tf_lowering *l, void *user) {
    const inference *in = user;
    l->like = (tf_type){.shape = in->trial};
    l->is_strict = in->is_strict;
    l->zeroes_unknowns = true;
    tf_item objective = {.kind = TF_ITEM_SUM};
    TF_EACH (function, *in->functions)
        TF_PUSH(l->ctx, objective.terms, tf_term_of(l, *function));
    tf_sum_value(l, objective, tf_zeros(l, l->like));
}

// Once there is a candidate, a fault in another attribute is left for the real lowering to report.
static void suggest_shapes(tf_lowering *l, inference *in, const tf_node *owner, const tf_node *op) {
    in->owner = owner, in->op = op;
    TF_EACH (setting, owner->settings) {
        in->setting = setting;
        if (may_be_array(owner, setting) && in->candidates.count)
            ask_if_it_can(l, in, suggest_shape);
        else if (may_be_array(owner, setting))
            ask(l, &(question){in, suggest_shape});
    }
}

static const candidate *choose_shape(tf_lowering *l, inference *in) {
    const candidate *chosen = NULL;
    TF_EACH (each, in->candidates) {
        in->trial = each->shape;
        if (in->candidates.count == 1 || !ask_if_it_can(l, in, evaluate_objective))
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
    return chosen;
}

// The image of a projector in an expression is taken if it suits, whatever else would.
static tf_shape image_in_expression(tf_lowering *l, inference *in, const tf_node *function,
                                    const tf_node *op) {
    tf_shapes images = {0};
    tf_add_likely_images(l, op, false, &images);
    tf_shape data = data_shape(l, function);
    TF_EACH (image, images) {
        for (int has_channels = 0; has_channels <= (data.rank > 2 && image->rank <= 3);
             has_channels++) {
            in->trial = has_channels ? tf_with_axis(*image, 0, data.dim[0]) : *image;
            if (ask_if_it_can(l, in, evaluate_objective))
                return in->trial;
        }
    }
    tf_add_likely_images(l, op, true, &images);
    TF_EACH (image, images)
        add_candidate(l, in, (candidate){*image, tf_format(l->ctx, "an array of '%s'", op->id)});
    return (tf_shape){0};
}

// A shape that needs no broadcasting comes first. If none fits, the first is taken, so that the
// term which refuses it can say why.
static tf_shape inferred_shape(tf_lowering *l, const tf_nodes *functions) {
    inference in = {.functions = functions};
    TF_EACH (function, *functions) {
        const tf_node *op = operator_of_image(*function);
        tf_shape image = op && tf_is_traced(op->definition)
                             ? image_in_expression(l, &in, *function, op)
                             : (tf_shape){0};
        if (image.rank)
            return image;
    }
    TF_EACH (function, *functions) {
        const tf_node *op = operator_of_image(*function);
        if (!tf_linked(*function, "of"))
            suggest_shapes(l, &in, *function, op);
        if (op && !op->definition->native)
            suggest_shapes(l, &in, op, NULL);
    }
    if (!in.candidates.count)
        tf_refuse(l->ctx, l->node->place,
                  "nothing says what shape '%s' has: give it an 'initial' array, or a term with "
                  "data or a projector",
                  l->node->id);
    in.is_strict = true;
    const candidate *chosen = choose_shape(l, &in);
    in.is_strict = false;
    chosen = chosen ? chosen : choose_shape(l, &in);
    return (chosen ? chosen : in.candidates.at)->shape;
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
