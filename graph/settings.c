#include "graph/settings.h"

#include <strings.h>

#include "base/file.h"

typedef struct {
    tf_context *ctx;
    tf_graph *graph;
    tf_node *node;
    tf_setting setting;
    tf_names bound; // by the lambdas around the expression in hand
} reader;

static void add_edge(reader *r, tf_node *target) {
    TF_PUSH(r->ctx, r->setting.nodes, target);
    TF_EACH (known, r->node->needs)
        if (*known == target)
            return;
    TF_PUSH(r->ctx, r->node->needs, target);
}

// Unknown names are left for lowering to refuse, since it knows every name in scope.
static void find_edges(reader *r, const tf_expr *expr, bool called) {
    if (expr->kind == TF_EXPR_NAME) {
        tf_node *target = tf_find_node(r->graph, expr->name);
        bool iterate =
            tf_same(expr->name, "x") && tf_sees_iterate(r->node->definition, r->setting.attribute);
        if (target && !iterate && !tf_has_name(&r->bound, expr->name) &&
            (!called || tf_is(target, "operator")))
            add_edge(r, target);
    }
    if (expr->kind == TF_EXPR_MEMBER && expr->args.at[0]->kind == TF_EXPR_NAME) {
        tf_node *owner = tf_find_node(r->graph, expr->args.at[0]->name);
        if (owner && tf_is_watched_by(r->ctx, owner, r->node))
            return;
        if (owner && tf_is(owner, "solver") && !tf_has_name(&r->bound, owner->id)) {
            tf_add_name(r->ctx, &owner->exports, expr->name);
            add_edge(r, owner);
        }
    }
    if (expr->kind == TF_EXPR_LAMBDA)
        TF_PUSH(r->ctx, r->bound, expr->name);
    TF_EACH (operand, expr->args)
        find_edges(r, *operand, expr->kind == TF_EXPR_CALL && operand == expr->args.at);
    r->bound.count -= expr->kind == TF_EXPR_LAMBDA;
}

static void add_item(reader *r, const char *text) {
    TF_PUSH(r->ctx, r->setting.items, tf_parse_expr(r->ctx, text, r->setting.place));
}

static void add_words(void *argument) {
    reader *r = argument;
    tf_names words = tf_split(r->ctx, r->setting.text);
    TF_EACH (word, words)
        add_item(r, *word);
}

// "10 -5" is two items. "10 - 5" cannot be a list, so it is one expression.
static void read_list(reader *r) {
    if (tf_try(r->ctx, add_words, r) == TF_OK)
        return;
    r->setting.items.count = 0;
    add_item(r, r->setting.text);
}

static void read_links(reader *r) {
    const tf_attribute *attribute = r->setting.attribute;
    tf_names ids = tf_split(r->ctx, r->setting.text);
    if (ids.count > 1 && !attribute->many)
        tf_refuse(r->ctx, r->setting.place, "'%s' takes the id of one %s, not \"%s\"",
                  attribute->name, attribute->element, r->setting.text);
    TF_EACH (id, ids) {
        tf_node *target = tf_find_node(r->graph, *id);
        if (!target)
            tf_refuse(r->ctx, r->setting.place, "unknown id '%s' in '%s', which takes a <%s>%s",
                      *id, attribute->name, attribute->element,
                      tf_suggest_id(r->ctx, r->graph, *id, attribute->element));
        bool result = tf_is(target, "solver") && tf_same(attribute->element, "data");
        if (!tf_is(target, attribute->element) && !result)
            tf_refuse(r->ctx, r->setting.place, "'%s' takes a <%s>, but '%s' is a <%s>%s",
                      attribute->name, attribute->element, *id, target->definition->element,
                      tf_suggest_id(r->ctx, r->graph, *id, attribute->element));
        TF_EACH (earlier, r->setting.nodes)
            if (*earlier == target)
                tf_refuse(r->ctx, r->setting.place, "'%s' names '%s' twice", attribute->name, *id);
        add_edge(r, target);
    }
}

static void read_flag(reader *r) {
    const char *text = r->setting.text;
    bool on = strcasecmp(text, "true") == 0 || tf_same(text, "1");
    if (!on && strcasecmp(text, "false") != 0 && !tf_same(text, "0"))
        tf_refuse(r->ctx, r->setting.place, "'%s' must be true or false, not '%s'",
                  r->setting.attribute->name, text);
    r->setting.text = on ? "true" : "false";
    add_item(r, on ? "1" : "0");
}

// Each of start, stop and step is an item; one that is left out is NULL.
static void read_range(reader *r) {
    for (const char *part = r->setting.text;; part++) {
        int64_t length = (int64_t)strcspn(part, ":");
        const char *text = tf_trim(r->ctx, part, length);
        if (*text)
            add_item(r, text);
        else
            TF_PUSH(r->ctx, r->setting.items, NULL);
        part += length;
        if (!*part)
            break;
    }
    if (r->setting.items.count < 2 || r->setting.items.count > 3)
        tf_refuse(r->ctx, r->setting.place, "'%s' must be start:stop or start:stop:step, not '%s'",
                  r->setting.attribute->name, r->setting.text);
}

static void read_value(reader *r, const tf_xml_attribute *given) {
    const tf_attribute *attribute = r->setting.attribute;
    if (!*given->value)
        tf_refuse(r->ctx, given->place, "'%s' is empty", given->name);
    // Where a built-in number has a word too, an id of that name wins.
    bool is_id = (r->node->definition->native || attribute->shared) &&
                 attribute->kind == TF_KIND_NUMBER && tf_find_node(r->graph, given->value);
    if (tf_has_name(&attribute->choices, given->value) && !is_id) {
        add_item(r, tf_format(r->ctx, "'%s'", given->value));
        return;
    }
    switch (attribute->kind) {
    case TF_KIND_CHOICE:
        tf_refuse(r->ctx, given->place, "'%s' is one of %s, not '%s'%s", given->name,
                  tf_join(r->ctx, &attribute->choices, ", "), given->value,
                  tf_suggest(r->ctx, given->value, &attribute->choices));
    case TF_KIND_PATH:
        if (!given->overridden)
            r->setting.text = tf_path_beside(r->ctx, given->place.file, given->value);
        break;
    case TF_KIND_TEXT: break;
    case TF_KIND_FLAG: read_flag(r); break;
    case TF_KIND_LIST: read_list(r); break;
    case TF_KIND_RANGE: read_range(r); break;
    case TF_KIND_NODE: read_links(r); break;
    default: add_item(r, given->value); break;
    }
    TF_EACH (item, r->setting.items)
        if (*item)
            find_edges(r, *item, false);
}

// By the name that graphs use, and not the one that a definition's code does.
static const tf_attribute *attribute_for(const tf_definition *definition,
                                         const tf_xml_attribute *given) {
    const tf_attribute *attribute = tf_find_attribute(definition, given->name);
    return attribute && tf_same(attribute->name, given->name) ? attribute : NULL;
}

static void pass_over(const reader *r, const tf_xml_attribute *given) {
    const tf_definition *definition = r->node->definition;
    TF_EACH (other, r->graph->library.types) {
        if (tf_same((*other)->element, definition->element) && attribute_for(*other, given)) {
            tf_warn(r->ctx, given->place, "'%s' is ignored: the %s type '%s' does not use it",
                    given->name, definition->element, definition->type);
            return;
        }
    }
    tf_names names = tf_split(r->ctx, definition->typed ? "id type" : "id");
    TF_EACH (attribute, definition->attributes)
        TF_PUSH(r->ctx, names, attribute->name);
    tf_refuse(r->ctx, given->place, "<%s> '%s' has no attribute '%s'%s", definition->element,
              r->node->id, given->name, tf_suggest(r->ctx, given->name, &names));
}

void tf_read_settings(tf_context *ctx, tf_graph *graph, tf_node *node, const tf_xml *xml) {
    TF_EACH (given, xml->attributes) {
        if (tf_same(given->name, "id") || (tf_same(given->name, "type") && node->definition->typed))
            continue;
        const tf_attribute *attribute = attribute_for(node->definition, given);
        reader r = {
            ctx, graph, node,
            .setting = {.attribute = attribute, .text = given->value, .place = given->place}};
        if (attribute) {
            if (attribute->argument)
                TF_PUSH(ctx, r.bound, attribute->argument);
            read_value(&r, given);
            TF_PUSH(ctx, node->settings, r.setting);
        } else {
            pass_over(&r, given);
        }
    }
    TF_EACH (given, xml->absent)
        if (!attribute_for(node->definition, given))
            pass_over(&(reader){ctx, graph, .node = node}, given);
    TF_EACH (attribute, node->definition->attributes)
        if (attribute->required && !tf_setting_of(node, attribute->name))
            tf_refuse(ctx, node->place, "<%s> '%s' needs the attribute '%s'", xml->name, node->id,
                      attribute->name);
}
