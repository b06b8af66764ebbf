#include "graph/choice.h"

#include "graph/template.h"

// A case may itself ask for a choice, as that of a weight does for its solver.
enum { MOST_ROUNDS = 8 };

typedef struct {
    tf_template t;
    tf_suitability *objection;
    const tf_definition *definition;
    const char *attribute; // that says "auto": the type, or the weight
    tf_nodes terms;        // of the objective, without the node itself
} chooser;

static bool asks_for_weight(const tf_node *node) {
    const tf_setting *weight = tf_is(node, "function") ? tf_setting_of(node, "weight") : NULL;
    return weight && weight->attribute->shared && tf_same(weight->text, "auto") &&
           !weight->nodes.count;
}

// That of the first solver that minimises the function.
static tf_nodes rest_of_objective(tf_context *ctx, const tf_graph *graph, const tf_node *function) {
    TF_EACH (solver, graph->nodes) {
        if (!tf_is(*solver, "solver"))
            continue;
        const tf_nodes *all = &tf_setting_of(*solver, "minimise")->nodes;
        tf_nodes rest = {0};
        TF_EACH (term, *all)
            if (*term != function)
                TF_PUSH(ctx, rest, *term);
        if (rest.count == all->count)
            continue;
        TF_EACH (term, rest)
            if (asks_for_weight(*term))
                tf_refuse(ctx, tf_place_of(function, "weight"),
                          "only one weight in an objective can be auto, but '%s' has '%s' and '%s'",
                          (*solver)->id, function->id, (*term)->id);
        return rest;
    }
    tf_refuse(ctx, tf_place_of(function, "weight"),
              "weight=\"auto\" is chosen for an objective, but no solver minimises '%s'",
              function->id);
}

// Whether it would suit an image of any size.
static bool needs_no_array(tf_context *ctx, const tf_graph *graph, const tf_node *term) {
    TF_EACH (other, graph->nodes) {
        bool has_shape = tf_is(*other, "data") || tf_is(*other, "solver") ||
                         (tf_is(*other, "operator") && (*other)->settings.count);
        if (has_shape && tf_depends_on(ctx, graph, term, *other))
            return false;
    }
    return true;
}

// Names the terms that the case asks for, and the others. Returns false if one is missing.
static bool match_terms(chooser *c, const tf_case *option) {
    tf_context *ctx = c->t.ctx;
    bool *named = TF_NEW(ctx, bool, c->terms.count);
    c->t.names.count = 0;
    TF_EACH (slot, option->terms) {
        int at = 0;
        while (at < c->terms.count && (named[at] || !tf_fits_slot(slot, c->terms.at[at])))
            at++;
        if (at == c->terms.count)
            return false;
        named[at] = true;
        TF_PUSH(ctx, c->t.names,
                (tf_substitution){slot->name, c->terms.at[at]->id, c->terms.at[at]});
    }
    tf_names rest = {0};
    bool is_plain = tf_is(c->t.node, "solver") || needs_no_array(ctx, c->t.graph, c->t.node);
    for (int at = 0; at < c->terms.count; at++) {
        if (named[at])
            continue;
        TF_PUSH(ctx, rest, c->terms.at[at]->id);
        is_plain = is_plain && needs_no_array(ctx, c->t.graph, c->terms.at[at]);
    }
    TF_PUSH(ctx, c->t.names, (tf_substitution){"self", c->t.node->id, c->t.node});
    TF_PUSH(ctx, c->t.names, (tf_substitution){"rest", tf_join(ctx, &rest, " "), NULL});
    TF_PUSH(ctx, c->t.names, (tf_substitution){"shapeless", is_plain ? "1" : "0", NULL});
    return true;
}

static const tf_case *first_fit(chooser *c) {
    tf_context *ctx = c->t.ctx;
    const tf_node *node = c->t.node;
    const char *method = tf_is(node, "solver") ? tf_word(node, "method") : NULL;
    const char *reason = "it lacks a term that the method is for";
    TF_EACH (option, c->definition->cases) {
        const char *type = tf_xml_value(option->replacement, "type");
        if ((method && !tf_same(method, type)) || !match_terms(c, option))
            continue;
        if (!tf_is(node, "solver"))
            return option;
        const tf_definition *solver =
            tf_need_type(ctx, &c->t.graph->library, "solver", type, option->replacement->place);
        reason = solver->cases.count ? NULL : c->objection(ctx, solver, &c->terms);
        if (!reason)
            return option;
    }
    if (!tf_is(node, "solver"))
        tf_refuse(ctx, tf_place_of(node, "weight"),
                  "the weight of '%s' cannot be chosen: that needs a prior, beside a least-squares "
                  "or kullback-leibler term with a projector; give it a number",
                  node->id);
    tf_refuse(ctx, tf_place_of(node, "minimise"), "%s take the objective of '%s': %s",
              method ? tf_format(ctx, "the method '%s' cannot", method) : "no method can", node->id,
              reason);
}

static bool is_named_in(const tf_xml *xml, const char *id) {
    TF_EACH (attribute, xml->attributes)
        for (const char *at = attribute->value; (at = strstr(at, id)); at++) {
            char after[] = {'_', at[strlen(id)], '\0'};
            if (!tf_same(attribute->name, "id") && (!after[1] || !tf_is_identifier(after)))
                return true;
        }
    return false;
}

typedef TF_LIST(tf_xml *) elements;

// What the user gave wins: over the case's param of that name, or else over its own attribute.
static void apply_settings(const chooser *c, const tf_case *option, const elements *made,
                           tf_xml *replacement) {
    tf_context *ctx = c->t.ctx;
    bool is_solver = tf_is(c->t.node, "solver");
    TF_EACH (given, c->t.node->xml->attributes) {
        bool is_known = tf_setting_of(c->t.node, given->name) || tf_same(given->name, "type");
        if (!is_known || tf_same(given->name, c->attribute) ||
            (is_solver && tf_same(given->name, "method")))
            continue;
        tf_xml *target = replacement;
        for (int n = 0; n < made->count && is_solver; n++)
            if (tf_same(made->at[n]->name, "param") &&
                tf_same(tf_xml_value(option->helpers.at[n], "id") + 1, given->name))
                target = made->at[n];
        tf_xml_attribute attribute = *given;
        attribute.name = target == replacement ? given->name : "value";
        tf_xml_put(ctx, target, attribute);
    }
    if (is_solver && tf_setting_of(c->t.node, "subsets") && tf_setting_of(c->t.node, "partition"))
        tf_refuse(ctx, c->t.node->place, "'%s' takes 'subsets' or 'partition', but not both",
                  c->t.node->id);
}

// A helper comes after those that it needs, and is left out if nothing needs it.
static void add_needed(tf_context *ctx, tf_xml *root, const elements *made, tf_xml *replacement) {
    elements needed = {0};
    TF_PUSH(ctx, needed, replacement);
    for (int n = made->count - 1; n >= 0; n--) {
        bool is_needed = false;
        TF_EACH (user, needed)
            is_needed |= is_named_in(*user, tf_xml_value(made->at[n], "id"));
        if (is_needed)
            TF_PUSH(ctx, needed, made->at[n]);
    }
    while (needed.count)
        TF_PUSH(ctx, root->children, needed.at[--needed.count]);
}

static tf_choice choose(chooser *c, tf_xml *root) {
    tf_context *ctx = c->t.ctx;
    c->t.is_built_in = c->definition->source != NULL;
    const tf_case *option = first_fit(c);
    TF_EACH (pattern, option->helpers)
        tf_name_template_node(&c->t, *pattern);
    elements made = {0};
    TF_EACH (pattern, option->helpers)
        TF_PUSH(ctx, made, tf_fill_template_node(&c->t, *pattern));
    tf_xml *replacement = tf_fill_template_node(&c->t, option->replacement);
    replacement->place = c->t.node->place;
    replacement->purpose = c->t.node->xml->purpose;
    TF_EACH (helper, made)
        (*helper)->purpose = replacement->purpose ? replacement->purpose
                             : tf_is(c->t.node, "solver")
                                 ? c->t.node->id
                                 : tf_format(ctx, "weight of %s", c->t.node->id);
    apply_settings(c, option, &made, replacement);
    add_needed(ctx, root, &made, replacement);
    return (tf_choice){c->t.node->id, c->attribute, tf_xml_value(replacement, c->attribute),
                       option->because};
}

// The graph's text with one round of choices made; or NULL if it asks for none.
static tf_xml *make_choices(tf_context *ctx, const tf_graph *graph, tf_suitability *objection,
                            tf_choices *choices) {
    tf_xml *root = TF_NEW(ctx, tf_xml, 1);
    *root = *graph->xml;
    memset(&root->children, 0, sizeof root->children);
    tf_names taken = {0};
    TF_EACH (node, graph->nodes)
        TF_PUSH(ctx, taken, (*node)->id);
    int before = choices->count, index = 0;
    TF_EACH (child, graph->xml->children) {
        const tf_node *node = tf_same((*child)->name, "define") ? NULL : graph->nodes.at[index++];
        chooser c = {{ctx, graph, node, .taken = &taken}, .objection = objection};
        if (node && node->definition->cases.count) {
            c.definition = node->definition;
            c.attribute = "type";
            c.terms = tf_setting_of(node, "minimise")->nodes;
        } else if (node && asks_for_weight(node)) {
            c.definition = tf_find_type(&graph->library, "weight", "auto");
            c.attribute = "weight";
            c.terms = rest_of_objective(ctx, graph, node);
        }
        if (c.definition)
            TF_PUSH(ctx, *choices, choose(&c, root));
        else
            TF_PUSH(ctx, root->children, *child);
    }
    return choices->count > before ? root : NULL;
}

tf_graph *tf_build_chosen_graph(tf_context *ctx, tf_xml *xml, tf_suitability *objection) {
    tf_choices choices = {0};
    for (int round = 0; round < MOST_ROUNDS; round++) {
        tf_graph *graph = tf_build_graph(ctx, xml);
        graph->choices = choices;
        xml = make_choices(ctx, graph, objection, &choices);
        if (!xml)
            return graph;
    }
    tf_refuse(ctx, xml->place, "the choice for '%s' leads to further choices more than %d times",
              choices.at[choices.count - 1].id, MOST_ROUNDS);
}
