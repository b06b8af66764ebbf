#include "graph/definition.h"

#include "base/embedded.h"

// Types are found by a linear search, which this keeps short.
enum { MOST_TYPES = 2000 };

// What each element's definitions may hold, besides attributes.
static const struct element_rule {
    const char *element, *needed, *sections, *options;
} rules[] = {
    {"solver", "iterate", "state term check start iterate", "sampler draws"},
    {"estimator", "estimate", "state check start draw estimate step", ""},
    {"step", "choose", "state check start choose", ""},
    {"preconditioner", "scale", "state check start scale", ""},
    {"monitor", "watch", "state check start watch", ""},
    {"function", "value",
     "state unknown check start inner norm value gradient hessian curvature prox conjugate-prox",
     "constraint inner components"},
    {"operator", "forward", "check forward adjoint norm", "components unmatched"},
    {"formula", "value", "value", "arguments"},
    {"weight", "case", "case", ""},
    {"reference", "case", "case", ""},
};

static const struct element_rule choice_of_solver = {"solver", "case", "case", ""};

static const char *const kind_names[] = {"value",  "number", "positive", "count", "flag",
                                         "choice", "list",   "text",     "path",  "range"};

const tf_definition *tf_find_element(const tf_library *library, const char *element) {
    TF_EACH (definition, library->elements)
        if (tf_same((*definition)->element, element))
            return *definition;
    return NULL;
}

static bool is_called(const tf_definition *definition, const char *element, const char *type) {
    return tf_same(definition->element, element) &&
           (tf_same(definition->type, type) || tf_same(definition->alias, type));
}

const tf_definition *tf_find_type(const tf_library *library, const char *element,
                                  const char *type) {
    for (int i = library->types.count - 1; i >= 0; i--)
        if (is_called(library->types.at[i], element, type))
            return library->types.at[i];
    return NULL;
}

const tf_definition *tf_builtin_type(const tf_library *library, const char *element,
                                     const char *type) {
    TF_EACH (definition, library->types)
        if ((*definition)->source && is_called(*definition, element, type))
            return *definition;
    return NULL;
}

const tf_definition *tf_need_type(tf_context *ctx, const tf_library *library, const char *element,
                                  const char *type, tf_place place) {
    const tf_definition *found = tf_find_type(library, element, type);
    if (found)
        return found;
    tf_names types = {0};
    TF_EACH (definition, library->types)
        if (tf_same((*definition)->element, element))
            tf_add_name(ctx, &types, (*definition)->type);
    tf_refuse(ctx, place, "unknown %s type '%s'%s", element, type, tf_suggest(ctx, type, &types));
}

const tf_attribute *tf_find_attribute(const tf_definition *definition, const char *name) {
    TF_EACH (attribute, definition->attributes)
        if (tf_same(attribute->name, name) || tf_same(attribute->code_name, name))
            return attribute;
    return NULL;
}

const tf_section *tf_find_section(const tf_definition *definition, const char *name) {
    TF_EACH (section, definition->sections)
        if (tf_same(section->name, name))
            return section;
    return NULL;
}

bool tf_has_common(const tf_definition *definition, const char *name) {
    const tf_attribute *attribute = tf_find_attribute(definition, name);
    return attribute && attribute->yields;
}

bool tf_is_traced(const tf_definition *op) {
    return !op->native && !tf_find_section(op, "adjoint");
}

bool tf_has_inner(const tf_definition *function) {
    return function->inner || tf_find_section(function, "inner");
}

bool tf_mentions(const tf_definition *definition, const char *name) {
    return tf_has_name(&definition->free_names, name);
}

static tf_names words(tf_context *ctx, const tf_xml *xml, const char *name) {
    const char *text = tf_xml_value(xml, name);
    return tf_split(ctx, text ? text : "");
}

const char *tf_kind_name(const tf_attribute *attribute) {
    return attribute->kind == TF_KIND_NODE ? attribute->element : kind_names[attribute->kind];
}

static void read_kind(tf_context *ctx, const tf_xml *xml, tf_attribute *attribute, bool built_in) {
    const char *kind = tf_xml_value(xml, "kind");
    tf_names known = tf_split(ctx, built_in ? "operator function data partition sampler estimator "
                                              "preconditioner measure monitor unknown"
                                            : "operator function estimator");
    if (tf_has_name(&known, kind)) {
        attribute->kind = TF_KIND_NODE;
        attribute->element = kind;
        return;
    }
    attribute->kind = attribute->choices.count ? TF_KIND_CHOICE : TF_KIND_VALUE;
    for (int k = 0; k <= (built_in ? TF_KIND_RANGE : TF_KIND_CHOICE); k++) {
        TF_PUSH(ctx, known, kind_names[k]);
        if (tf_same(kind, kind_names[k]))
            attribute->kind = (tf_kind)k;
    }
    if (kind && !tf_has_name(&known, kind))
        tf_refuse(ctx, xml->place, "unknown kind '%s'%s", kind, tf_suggest(ctx, kind, &known));
}

static tf_code as_code(tf_context *ctx, tf_expr *value, const char *source) {
    tf_statement *statement = TF_NEW(ctx, tf_statement, 1);
    *statement = (tf_statement){
        .kind = TF_STATEMENT_BARE, .place = value->place, .source = source, .value = value};
    tf_code code = {0};
    TF_PUSH(ctx, code, statement);
    return code;
}

static void read_default(tf_context *ctx, const tf_xml *xml, tf_attribute *attribute) {
    const tf_xml_attribute *given = tf_xml_find(xml, "default");
    if (tf_xml_has_text(xml)) {
        attribute->fallback = tf_parse_code(ctx, xml->text.at, xml->text_place);
    } else if (given) {
        const char *text = attribute->fallback_text = given->value;
        if (attribute->kind == TF_KIND_FLAG)
            text = tf_xml_flag(ctx, xml, "default") ? "1" : "0";
        else if (tf_has_name(&attribute->choices, text))
            text = tf_format(ctx, "'%s'", text);
        else if (attribute->kind == TF_KIND_CHOICE)
            tf_refuse(ctx, given->place, "the default '%s' is not one of the choices", text);
        attribute->fallback = as_code(ctx, tf_parse_expr(ctx, text, given->place), text);
    }
}

static void claim_name(tf_context *ctx, tf_names *declared, const char *name, tf_place place) {
    if (!tf_is_identifier(name))
        tf_refuse(ctx, place, "'%s' is not a name: use letters, digits and '_'", name);
    if (tf_has_name(declared, name))
        tf_refuse(ctx, place, "'%s' is already a name in this definition", name);
    TF_PUSH(ctx, *declared, name);
}

static tf_attribute read_attribute(tf_context *ctx, const tf_xml *xml, bool built_in) {
    tf_xml_allow(ctx, xml,
                 "name kind default required optional choices many with yields argument help");
    tf_attribute attribute = {.name = tf_xml_required(ctx, xml, "name"),
                              .help = tf_xml_value(xml, "help"),
                              .place = xml->place,
                              .argument = tf_xml_value(xml, "argument"),
                              .choices = words(ctx, xml, "choices"),
                              .with = words(ctx, xml, "with"),
                              .required = tf_xml_flag(ctx, xml, "required"),
                              .many = tf_xml_flag(ctx, xml, "many"),
                              .yields = tf_xml_flag(ctx, xml, "yields")};
    char *code_name = tf_format(ctx, "%s", attribute.name);
    for (char *dash = strchr(code_name, '-'); dash; dash = strchr(dash, '-'))
        *dash = '_';
    attribute.code_name = code_name;
    if (tf_same(code_name, "id") || tf_same(code_name, "type"))
        tf_refuse(ctx, xml->place, "every node already has the attribute '%s'", code_name);
    read_kind(ctx, xml, &attribute, built_in);
    read_default(ctx, xml, &attribute);
    return attribute;
}

static tf_expr *expression_in(tf_context *ctx, const tf_xml *xml, const char *name) {
    const tf_xml_attribute *given = tf_xml_find(xml, name);
    return given ? tf_parse_expr(ctx, given->value, given->place) : NULL;
}

static tf_state read_state(tf_context *ctx, const tf_xml *xml) {
    tf_xml_allow(ctx, xml, "name per entries value record help");
    tf_xml_expect_empty(ctx, xml);
    tf_state state = {.name = tf_xml_required(ctx, xml, "name"),
                      .place = xml->place,
                      .is_recorded = tf_xml_flag(ctx, xml, "record"),
                      .value = expression_in(ctx, xml, "value"),
                      .entries = expression_in(ctx, xml, "entries")};
    const char *per = tf_xml_value(xml, "per");
    state.per_slab = tf_same(per, "slab");
    per = state.per_slab ? NULL : per;
    if (per && !tf_same(per, "subset") && !tf_same(per, "block"))
        tf_refuse(ctx, xml->place, "'per' must be subset, block or slab, not '%s'", per);
    if (per && state.entries)
        tf_refuse(ctx, xml->place, "a table has 'entries', or one for each %s, but not both", per);
    state.per = state.entries            ? TF_PER_ENTRY
                : !per                   ? TF_PER_NOTHING
                : tf_same(per, "subset") ? TF_PER_SUBSET
                                         : TF_PER_BLOCK;
    if (state.per && state.is_recorded)
        tf_refuse(ctx, xml->place, "a table cannot be recorded; a <measure> can read one entry");
    return state;
}

static tf_hidden_unknown read_unknown(tf_context *ctx, const tf_xml *xml) {
    tf_xml_allow(ctx, xml, "name like help");
    tf_xml_expect_empty(ctx, xml);
    tf_xml_required(ctx, xml, "like");
    return (tf_hidden_unknown){tf_xml_required(ctx, xml, "name"), expression_in(ctx, xml, "like")};
}

static tf_term_slot read_term_slot(tf_context *ctx, const tf_xml *xml) {
    tf_xml_allow(ctx, xml, "name type operator optional");
    const char *name = tf_xml_required(ctx, xml, "name");
    return (tf_term_slot){name, tf_split(ctx, tf_xml_required(ctx, xml, "type")),
                          words(ctx, xml, "operator"), tf_xml_flag(ctx, xml, "optional")};
}

static tf_case read_case(tf_context *ctx, const tf_definition *definition, const tf_xml *xml) {
    tf_xml_allow(ctx, xml, "because");
    tf_case option = {.because = tf_xml_required(ctx, xml, "because")};
    const char *element = tf_same(definition->element, "weight") ? "function" : "solver";
    TF_EACH (each, xml->children) {
        const tf_xml *child = *each;
        tf_xml_expect_empty(ctx, child);
        if (tf_same(child->name, "term"))
            TF_PUSH(ctx, option.terms, read_term_slot(ctx, child));
        else if (tf_xml_find(child, "id"))
            TF_PUSH(ctx, option.helpers, child);
        else if (option.replacement || !tf_same(child->name, element))
            tf_refuse(ctx, child->place, "this needs an id: only one <%s> in a case has none",
                      element);
        else
            option.replacement = child;
    }
    if (!option.replacement)
        tf_refuse(ctx, xml->place, "a case needs one <%s> with no id, to stand for the node",
                  element);
    tf_xml_required(ctx, option.replacement, tf_same(element, "solver") ? "type" : "weight");
    return option;
}

static void read_part(tf_context *ctx, tf_definition *definition, const tf_xml *xml,
                      tf_names *declared, bool built_in) {
    if (tf_same(xml->name, "case")) {
        TF_PUSH(ctx, definition->cases, read_case(ctx, definition, xml));
        return;
    }
    if (xml->children.count)
        tf_refuse(ctx, xml->children.at[0]->place, "<%s> holds no elements", xml->name);
    if (tf_same(xml->name, "attribute")) {
        tf_attribute attribute = read_attribute(ctx, xml, built_in);
        claim_name(ctx, declared, attribute.code_name, xml->place);
        TF_PUSH(ctx, definition->attributes, attribute);
    } else if (tf_same(xml->name, "state")) {
        TF_PUSH(ctx, definition->states, read_state(ctx, xml));
        claim_name(ctx, declared, tf_xml_value(xml, "name"), xml->place);
    } else if (tf_same(xml->name, "unknown")) {
        TF_PUSH(ctx, definition->unknowns, read_unknown(ctx, xml));
        claim_name(ctx, declared, tf_xml_value(xml, "name"), xml->place);
    } else if (tf_same(xml->name, "term")) {
        TF_PUSH(ctx, definition->terms, read_term_slot(ctx, xml));
        claim_name(ctx, declared, tf_xml_value(xml, "name"), xml->place);
    } else {
        tf_xml_allow(ctx, xml, "");
        if (tf_find_section(definition, xml->name))
            tf_refuse(ctx, xml->place, "this definition already has <%s>", xml->name);
        TF_PUSH(ctx, definition->sections,
                (tf_section){xml->name, xml->place,
                             tf_parse_code(ctx, tf_string(&xml->text), xml->text_place)});
    }
}

static void add_free_names(tf_context *ctx, tf_definition *definition, const tf_code *code,
                           const tf_names *declared) {
    tf_names used = {0}, assigned = {0};
    tf_collect_names(ctx, code, &used, &assigned);
    TF_EACH (name, used)
        if (!tf_has_name(&assigned, *name) && !tf_has_name(declared, *name))
            tf_add_name(ctx, &definition->free_names, *name);
}

static void find_free_names(tf_context *ctx, tf_definition *definition, const tf_names *declared) {
    TF_EACH (section, definition->sections)
        add_free_names(ctx, definition, &section->code, declared);
    TF_EACH (state, definition->states) {
        tf_code code = state->value ? as_code(ctx, state->value, "") : (tf_code){0};
        add_free_names(ctx, definition, &code, declared);
    }
}

// An estimator that uses i draws it, unless it says how. What <draw> assigns lasts into
// <estimate>, so those names are state. One that names no safe step gets a cautious one.
static void complete_estimator(tf_context *ctx, tf_definition *definition, tf_names *declared) {
    if (!tf_find_section(definition, "draw") && tf_mentions(definition, "i")) {
        tf_section draw = {"draw", definition->place,
                           tf_parse_code(ctx, "i = draw()", definition->place)};
        TF_PUSH(ctx, definition->sections, draw);
        add_free_names(ctx, definition, &draw.code, declared);
    }
    if (!tf_find_section(definition, "step"))
        TF_PUSH(
            ctx, definition->sections,
            (tf_section){"step", definition->place,
                         tf_parse_code(ctx, "1 / (3 * max(lipschitz(f) / p))", definition->place)});
    const tf_section *draw = tf_find_section(definition, "draw");
    tf_names used = {0}, assigned = {0};
    if (draw)
        tf_collect_names(ctx, &draw->code, &used, &assigned);
    TF_EACH (name, assigned)
        if (!tf_has_name(declared, *name))
            TF_PUSH(ctx, definition->states, (tf_state){.name = *name, .place = draw->place});
}

static void add_shared_attributes(tf_context *ctx, tf_definition *definition,
                                  const tf_definition *element) {
    TF_EACH (shared, element->attributes) {
        bool wanted = shared->with.count == 0;
        TF_EACH (name, shared->with)
            wanted |= tf_mentions(definition, *name);
        const tf_attribute *own = tf_find_attribute(definition, shared->name);
        if (own && own->kind != shared->kind && shared->with.count == 0 && !shared->yields)
            tf_refuse(ctx, own->place, "every %s already has the attribute '%s'", element->element,
                      own->name);
        if (wanted && !own) {
            TF_PUSH(ctx, definition->attributes, *shared);
            definition->attributes.at[definition->attributes.count - 1].shared = true;
        }
    }
}

static bool has_cases(const tf_xml *xml) {
    TF_EACH (child, xml->children)
        if (tf_same((*child)->name, "case"))
            return true;
    return false;
}

static const struct element_rule *find_rule(tf_context *ctx, const tf_xml *xml) {
    const char *element = tf_xml_required(ctx, xml, "element");
    if (tf_same(element, "solver") && has_cases(xml))
        return &choice_of_solver;
    tf_names elements = {0};
    for (int r = 0; r < TF_COUNT(rules); r++) {
        if (tf_same(rules[r].element, element))
            return &rules[r];
        TF_PUSH(ctx, elements, rules[r].element);
    }
    tf_refuse(ctx, xml->place, "a definition's element is one of %s, not '%s'%s",
              tf_join(ctx, &elements, ", "), element, tf_suggest(ctx, element, &elements));
}

static void check_outline(tf_context *ctx, const tf_xml *xml) {
    const struct element_rule *rule = find_rule(ctx, xml);
    tf_xml_allow(ctx, xml, tf_format(ctx, "element type alias help %s", rule->options));
    if (tf_xml_has_text(xml))
        tf_refuse(ctx, xml->place, "code belongs in a section such as <%s>",
                  tf_split(ctx, rule->needed).at[0]);
    tf_names parts = tf_split(ctx, tf_format(ctx, "attribute %s", rule->sections)), present = {0};
    TF_EACH (child, xml->children) {
        if (!tf_has_name(&parts, (*child)->name))
            tf_refuse(ctx, (*child)->place, "the definition of a %s has no <%s>%s", rule->element,
                      (*child)->name, tf_suggest(ctx, (*child)->name, &parts));
        TF_PUSH(ctx, present, (*child)->name);
    }
    tf_names needed = tf_split(ctx, rule->needed);
    TF_EACH (name, needed)
        if (!tf_has_name(&present, *name))
            tf_refuse(ctx, xml->place, "the definition of a %s needs <%s>", rule->element, *name);
}

static void check_inner(tf_context *ctx, const tf_definition *function) {
    const tf_section *inner = tf_find_section(function, "inner");
    if (inner && function->inner)
        tf_refuse(ctx, inner->place, "a function has 'inner' or <inner>, but not both");
    if (!inner && (function->unknowns.count || tf_find_section(function, "norm")))
        tf_refuse(ctx, function->place,
                  "a function's <%s> belongs to its <inner>, and '%s' has none",
                  function->unknowns.count ? "unknown" : "norm", function->type);
    if (function->unknowns.count && tf_find_section(function, "prox"))
        tf_refuse(ctx, function->place,
                  "a function with an <unknown> has no <prox>; give it a <conjugate-prox>");
}

static tf_definition *read_definition(tf_context *ctx, const tf_library *library, const tf_xml *xml,
                                      const char *source) {
    bool native = source && tf_xml_flag(ctx, xml, "native");
    if (!native)
        check_outline(ctx, xml);
    tf_definition *definition = TF_NEW(ctx, tf_definition, 1);
    *definition = (tf_definition){.element = tf_xml_value(xml, "element"),
                                  .type = tf_xml_required(ctx, xml, "type"),
                                  .alias = tf_xml_value(xml, "alias"),
                                  .help = tf_xml_value(xml, "help"),
                                  .source = source,
                                  .place = xml->place,
                                  .typed = true,
                                  .native = native,
                                  .constraint = tf_xml_flag(ctx, xml, "constraint"),
                                  .components = tf_xml_flag(ctx, xml, "components"),
                                  .unmatched = tf_xml_flag(ctx, xml, "unmatched"),
                                  .inner = tf_xml_value(xml, "inner"),
                                  .sampler = tf_xml_value(xml, "sampler"),
                                  .arguments = words(ctx, xml, "arguments")};
    const char *draws = tf_xml_value(xml, "draws");
    if (draws && !tf_same(draws, "subsets") && !tf_same(draws, "blocks"))
        tf_refuse(ctx, xml->place, "'draws' must be subsets or blocks, not '%s'", draws);
    definition->draws_subsets = tf_same(draws, "subsets");
    tf_names declared = {0};
    TF_EACH (argument, definition->arguments)
        claim_name(ctx, &declared, *argument, xml->place);
    TF_EACH (child, xml->children)
        read_part(ctx, definition, *child, &declared, native || has_cases(xml));
    if (tf_same(definition->element, "function"))
        check_inner(ctx, definition);
    find_free_names(ctx, definition, &declared);
    if (tf_same(definition->element, "estimator"))
        complete_estimator(ctx, definition, &declared);
    const tf_definition *element = tf_find_element(library, definition->element);
    if (element)
        add_shared_attributes(ctx, definition, element);
    return definition;
}

void tf_add_definition(tf_context *ctx, tf_library *library, const tf_xml *xml) {
    if (library->types.count == MOST_TYPES)
        tf_refuse(ctx, xml->place,
                  "there are more than the limit of %d types, with the built-in ones", MOST_TYPES);
    tf_definition *definition = read_definition(ctx, library, xml, NULL);
    const tf_definition *other = tf_find_type(library, definition->element, definition->type);
    if (other && !other->source)
        tf_refuse(ctx, xml->place, "the %s '%s' is already defined at %s:%d", other->element,
                  definition->type, other->place.file, other->place.line);
    if (definition->inner)
        tf_need_type(ctx, library, "operator", definition->inner, xml->place);
    if (definition->sampler)
        tf_need_type(ctx, library, "sampler", definition->sampler, xml->place);
    TF_EACH (term, definition->terms)
        TF_EACH (type, term->types)
            tf_need_type(ctx, library, "function", *type, xml->place);
    TF_PUSH(ctx, library->types, definition);
}

static tf_definition *read_element(tf_context *ctx, const tf_xml *xml) {
    tf_definition *element = TF_NEW(ctx, tf_definition, 1);
    *element = (tf_definition){.element = tf_xml_value(xml, "name"),
                               .help = tf_xml_value(xml, "help"),
                               .place = xml->place,
                               .typed = tf_xml_flag(ctx, xml, "typed"),
                               .native = true};
    TF_EACH (child, xml->children)
        TF_PUSH(ctx, element->attributes, read_attribute(ctx, *child, true));
    return element;
}

tf_library tf_builtin_library(tf_context *ctx) {
    tf_library library = {0};
    // The files are in alphabetical order, which puts the elements first.
    for (const tf_embedded_file *file = tf_library_files; file->name; file++) {
        const tf_xml *xml = tf_parse_xml(ctx, file->text, (int64_t)strlen(file->text), file->name);
        if (tf_same(xml->name, "define")) {
            TF_PUSH(ctx, library.types, read_definition(ctx, &library, xml, file->text));
            continue;
        }
        TF_ASSERT(ctx, library.types.count == 0);
        TF_EACH (child, xml->children)
            TF_PUSH(ctx, library.elements, read_element(ctx, *child));
    }
    return library;
}
