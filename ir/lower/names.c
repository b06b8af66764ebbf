// What a name means where it stands. A definition sees its own names and its solver's, and never
// the graph's ids.
#include <float.h>
#include <math.h>

#include "ir/axes.h"
#include "ir/lower/lowering.h"

static const char solver_names[] = "x k N L Lmax f g h K G P p subsets blocks independent";
static const char constant_names[] = "pi infinity roundoff";

static const struct {
    const char *element, *names;
} section_names[] = {{"function", "v t inner"},      {"operator", "x y"}, {"step", "gradient"},
                     {"preconditioner", "gradient"}, {"solver", "step"},  {"monitor", "passes"}};

static tf_item constant_item(tf_lowering *l, const char *name) {
    if (tf_same(name, "roundoff"))
        return tf_number_item(l, l->program->dtype == TF_FLOAT64 ? DBL_EPSILON : FLT_EPSILON);
    if (tf_same(name, "pi") || tf_same(name, "infinity"))
        return tf_number_item(l, tf_same(name, "pi") ? M_PI : INFINITY);
    return (tf_item){0};
}

static tf_item lipschitz_item(tf_lowering *l, tf_op op) {
    tf_solving *s = l->solving;
    // With no f, L is that of the smooth terms, so that a step in L survives a change of type.
    tf_terms smooth = s->f;
    TF_EACH (term, s->all)
        if (!s->f.count && tf_is_smooth((*term)->function->definition))
            TF_PUSH(l->ctx, smooth, *term);
    if (!s->lipschitz)
        s->lipschitz = tf_lipschitz(l, &smooth);
    tf_item each = {.kind = TF_ITEM_NUMBERS, .count = s->subsets, .numbers = s->lipschitz};
    return tf_item_of(tf_reduce_item(l, op, each));
}

static tf_item preconditioner_item(tf_lowering *l) {
    const tf_node *node = tf_linked(l->solving->instance->node, "preconditioner");
    return node ? tf_node_item(l, node) : tf_number_item(l, 1);
}

static tf_item solver_item(tf_lowering *l, const char *name) {
    if (tf_same(name, "k") && l->k)
        return tf_item_of(l->k);
    if (tf_same(name, "N") && l->n)
        return tf_item_of(l->n);
    const tf_solving *s = tf_need_solver(l, name);
    const tf_instance *own = l->frame->instance;
    bool estimating = own && own->estimates, sees_all = own && !tf_is(own->node, "monitor");
    switch (name[1] ? 0 : name[0]) {
    case 'x': return sees_all ? tf_iterate(l) : tf_image_part(tf_iterate(l));
    case 'k': return tf_item_of(tf_read(l->ir, estimating ? own->estimates : s->k));
    case 'N': return tf_number_item(l, (double)s->subsets);
    case 'L': return lipschitz_item(l, TF_OP_SUM);
    case 'f': return (tf_item){.kind = TF_ITEM_SUM, .terms = estimating ? s->estimated : s->f};
    case 'g': return (tf_item){.kind = TF_ITEM_SUM, .terms = s->g};
    case 'h': return (tf_item){.kind = TF_ITEM_OUTER, .terms = s->h};
    case 'K': return (tf_item){.kind = TF_ITEM_STACK, .terms = s->h};
    case 'G': return (tf_item){.kind = TF_ITEM_OBJECT, .object = tf_estimator(l)};
    case 'P': return preconditioner_item(l);
    case 'p':
        return (tf_item){
            .kind = TF_ITEM_NUMBERS, .count = s->blocks, .numbers = s->draws.probabilities};
    default: break;
    }
    if (tf_same(name, "Lmax"))
        return lipschitz_item(l, TF_OP_GREATEST);
    if (tf_same(name, "independent"))
        return tf_number_item(l, s->draws.independent);
    return (tf_item){.kind = tf_same(name, "subsets") ? TF_ITEM_SUBSETS : TF_ITEM_BLOCKS};
}

tf_value *tf_cut_to_subset(tf_lowering *l, tf_value *leaf, const void *user) {
    const tf_frame *frame = user;
    const tf_partition *partition = frame->term->partition;
    tf_shape shape = leaf->type.shape;
    // Any other array is left to broadcast.
    if (partition->views_second && tf_same_shape(shape, frame->term->range))
        return tf_rows(l->ir, tf_swap_axes(l->ir, leaf), partition, frame->subset);
    bool has_views = !partition->views_second && shape.rank >= frame->term->range.rank &&
                     shape.dim[0] == partition->rows;
    return has_views ? tf_rows(l->ir, leaf, partition, frame->subset) : leaf;
}

static tf_item own_attribute(tf_lowering *l, const tf_attribute *attribute) {
    const tf_frame *frame = l->frame;
    tf_item item = tf_attribute_item(l, frame->instance, attribute->name);
    if (item.kind == TF_ITEM_NOTHING)
        tf_reject(l, "'%s' needs the attribute '%s'", frame->instance->node->id, attribute->name);
    bool is_array = item.kind == TF_ITEM_VALUE || item.kind == TF_ITEM_TUPLE;
    if (frame->subset && is_array)
        return tf_each_leaf(l, item, tf_cut_to_subset, frame);
    bool is_solver = l->solving && frame->instance->node == l->node;
    tf_binding *exported =
        is_solver ? tf_find_binding(&l->solving->exports, attribute->code_name) : NULL;
    if (exported && is_array && !l->pure)
        tf_assign_binding(l, exported, item);
    return item;
}

static tf_item binding_item(tf_lowering *l, tf_binding *binding) {
    if (!binding->assigned)
        tf_reject(l,
                  "'%s' may have no value here: a branch or a loop that sets it may not have run",
                  binding->name);
    return binding->per ? (tf_item){.kind = TF_ITEM_TABLE, .table = binding} : binding->item;
}

static tf_item definition_item(tf_lowering *l, const char *name) {
    tf_instance *instance = l->frame->instance;
    if (!instance)
        return (tf_item){0};
    const tf_definition *definition = instance->definition;
    tf_binding *state = tf_find_binding(&instance->states, name);
    if (state)
        return binding_item(l, state);
    const tf_attribute *attribute = tf_find_attribute(definition, name);
    if (attribute && !attribute->many && !(attribute->shared && attribute->kind == TF_KIND_NODE))
        return own_attribute(l, attribute);
    TF_EACH (slot, definition->terms)
        if (tf_same(slot->name, name))
            return (tf_item){.kind = TF_ITEM_SUM,
                             .terms = l->solving->slots[slot - definition->terms.at]};
    TF_EACH (hidden, definition->unknowns) {
        const tf_binding *x = tf_find_binding(&l->frame->locals, "x");
        if (tf_same(hidden->name, name) && !(l->trace && x))
            tf_reject(l,
                      "the unknown '%s' belongs in <inner>; the other sections see its result as v",
                      name);
        if (tf_same(hidden->name, name))
            return tf_unknown_item(l, tf_hidden_unknown_of(l, instance, hidden, x->item));
    }
    if (tf_same(name, "gradient") && tf_is(instance->node, "preconditioner"))
        return l->solving->gradient;
    if (tf_has_inner(definition) && tf_same(name, "inner")) {
        tf_item map = {.kind = TF_ITEM_MAP};
        TF_PUSH(l->ctx, map.terms, TF_NEW(l->ctx, tf_term, 1));
        map.terms.at[0]->op = tf_term_of(l, instance->node)->inner;
        return map;
    }
    tf_names shared = tf_split(l->ctx, solver_names);
    return tf_has_name(&shared, name) ? solver_item(l, name) : (tf_item){0};
}

static tf_item graph_item(tf_lowering *l, const char *name) {
    if (tf_is_solver_name(name) || (l->frame->sees_iterate && tf_same(name, "x")))
        return solver_item(l, name);
    if (l->frame->node && tf_is(l->frame->node, "measure") && tf_same(name, "reference") &&
        tf_setting_of(l->node, "reference"))
        return tf_attribute_item(l, l->solving->instance, "reference");
    const tf_node *node = tf_find_node(l->host->graph, name);
    if (!node && tf_same(name, "gradient") && l->solving)
        return tf_image_part(l->solving->gradient);
    return node ? tf_node_item(l, node) : (tf_item){0};
}

tf_item tf_look_up(tf_lowering *l, const char *name) {
    tf_binding *local = tf_find_binding(&l->frame->locals, name);
    tf_item item = local                  ? binding_item(l, local)
                   : l->frame->definition ? definition_item(l, name)
                                          : graph_item(l, name);
    item = item.kind ? item : constant_item(l, name);
    if (!item.kind && tf_find_builtin(name))
        tf_reject(l, "'%s' is a function; call it, as in %s(...)", name, name);
    if (!item.kind)
        tf_reject(l, "'%s' has no value here; is it used before it is set?", name);
    return item;
}

bool tf_is_callable_name(tf_lowering *l, const char *name) {
    if (l->frame->definition) {
        const tf_binding *local = tf_find_binding(&l->frame->locals, name);
        const tf_attribute *attribute = tf_find_attribute(l->frame->definition, name);
        return (local && local->item.kind > TF_ITEM_STRING) ||
               (attribute && attribute->kind == TF_KIND_NODE);
    }
    const tf_node *node = tf_find_node(l->host->graph, name);
    return node && tf_is(node, "operator");
}

// The static check, which also covers code and nodes that this graph never runs.
typedef struct {
    tf_context *ctx;
    tf_names values, functions;
    const char *noun;
} scope;

static void add_words(tf_context *ctx, tf_names *names, const char *words) {
    tf_names split = tf_split(ctx, words);
    TF_EACH (word, split)
        TF_PUSH(ctx, *names, *word);
}

static void check_expr(scope *s, const tf_expr *expr, bool called) {
    if (!expr)
        return;
    if (expr->kind == TF_EXPR_NAME && !tf_has_name(&s->values, expr->name) &&
        !tf_has_name(&s->functions, expr->name)) {
        tf_names near = {0};
        TF_EACH (name, s->values)
            TF_PUSH(s->ctx, near, *name);
        if (called)
            TF_EACH (name, s->functions)
                TF_PUSH(s->ctx, near, *name);
        tf_refuse(s->ctx, expr->place, "unknown %s '%s'%s",
                  called ? "function or operator" : s->noun, expr->name,
                  tf_suggest(s->ctx, expr->name, &near));
    }
    bool binds = expr->kind == TF_EXPR_EACH || expr->kind == TF_EXPR_LAMBDA;
    if (binds)
        TF_PUSH(s->ctx, s->values, expr->name);
    TF_EACH (operand, expr->args)
        check_expr(s, *operand, expr->kind == TF_EXPR_CALL && operand == expr->args.at);
    s->values.count -= binds;
}

static void check_code(scope *s, const tf_code *code) {
    TF_EACH (statement, *code) {
        check_expr(s, (*statement)->target, false);
        check_expr(s, (*statement)->value, false);
        check_expr(s, (*statement)->condition, false);
        check_code(s, &(*statement)->body);
        check_code(s, &(*statement)->otherwise);
    }
}

static void check_section(scope s, const tf_code *code) {
    tf_names used = {0}, assigned = {0};
    tf_collect_names(s.ctx, code, &used, &assigned);
    TF_EACH (name, assigned)
        TF_PUSH(s.ctx, s.values, *name);
    check_code(&s, code);
}

static void check_definition(scope s, const tf_definition *definition) {
    s.noun = "name";
    TF_EACH (state, definition->states)
        TF_PUSH(s.ctx, s.values, state->name);
    TF_EACH (attribute, definition->attributes)
        TF_PUSH(s.ctx, s.values, attribute->code_name);
    TF_EACH (term, definition->terms)
        TF_PUSH(s.ctx, s.values, term->name);
    TF_EACH (hidden, definition->unknowns)
        TF_PUSH(s.ctx, s.values, hidden->name);
    TF_EACH (argument, definition->arguments)
        TF_PUSH(s.ctx, s.values, *argument);
    for (int e = 0; e < TF_COUNT(section_names); e++)
        if (tf_same(section_names[e].element, definition->element))
            add_words(s.ctx, &s.values, section_names[e].names);
    if (!tf_same(definition->element, "formula"))
        add_words(s.ctx, &s.values, solver_names);
    add_words(s.ctx, &s.values, constant_names);
    TF_EACH (attribute, definition->attributes)
        check_section(s, &attribute->fallback);
    TF_EACH (state, definition->states) {
        check_expr(&s, state->value, false);
        check_expr(&s, state->entries, false);
    }
    TF_EACH (hidden, definition->unknowns)
        check_expr(&s, hidden->like, false);
    TF_EACH (section, definition->sections)
        check_section(s, &section->code);
}

static void check_node(scope s, const tf_node *node) {
    TF_EACH (setting, node->settings) {
        scope here = s;
        TF_EACH (choice, setting->attribute->choices)
            TF_PUSH(s.ctx, here.values, *choice);
        if (tf_sees_iterate(node->definition, setting->attribute))
            add_words(s.ctx, &here.values,
                      tf_is(node, "measure")          ? "x reference"
                      : tf_is(node, "preconditioner") ? "x gradient"
                                                      : "x");
        if (setting->attribute->argument)
            TF_PUSH(s.ctx, here.values, setting->attribute->argument);
        TF_EACH (item, setting->items)
            check_expr(&here, *item, false);
    }
}

void tf_check_names(tf_context *ctx, const tf_graph *graph) {
    scope s = {.ctx = ctx, .noun = "id"};
    for (const tf_builtin *const *table = tf_builtins; *table; table++)
        for (const tf_builtin *builtin = *table; builtin->name; builtin++)
            TF_PUSH(ctx, s.functions, builtin->name);
    TF_EACH (definition, graph->library.types)
        if (tf_same((*definition)->element, "formula"))
            TF_PUSH(ctx, s.functions, (*definition)->type);
    TF_EACH (definition, graph->library.types)
        if (!(*definition)->source)
            check_definition(s, *definition);
    TF_EACH (node, graph->nodes)
        TF_PUSH(ctx, s.values, (*node)->id);
    add_words(ctx, &s.values, "k N L Lmax");
    add_words(ctx, &s.values, constant_names);
    TF_EACH (node, graph->nodes)
        check_node(s, *node);
}
