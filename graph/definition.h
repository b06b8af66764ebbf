// Types of node as the graph language defines them, built in or a user's own.
#ifndef TF_GRAPH_DEFINITION_H
#define TF_GRAPH_DEFINITION_H

#include "graph/syntax.h"
#include "graph/xml.h"

typedef enum {
    TF_KIND_VALUE,    // any expression
    TF_KIND_NUMBER,   // a scalar expression
    TF_KIND_POSITIVE, // one that is finite and above 0
    TF_KIND_COUNT,    // one that is whole and not negative
    TF_KIND_FLAG,
    TF_KIND_CHOICE,
    TF_KIND_LIST,
    TF_KIND_TEXT,
    TF_KIND_PATH,
    TF_KIND_RANGE,
    TF_KIND_NODE, // the id of a node
} tf_kind;

typedef struct {
    const char *name, *help;
    const char *code_name; // with '_' for '-'
    tf_place place;
    tf_kind kind;
    const char *element;  // of the node that it names
    const char *argument; // a name in its expression, which the definition gives a value; or NULL
    tf_names choices;     // words that stand for themselves
    tf_names with;        // see library/elements.xml
    bool required, many, shared;
    bool yields; // see library/elements.xml
    const char *fallback_text;
    tf_code fallback; // empty when there is no default
} tf_attribute;

typedef enum { TF_PER_NOTHING, TF_PER_SUBSET, TF_PER_BLOCK, TF_PER_ENTRY } tf_per;

typedef struct {
    const char *name;
    tf_place place;
    tf_per per;
    bool per_slab; // each slab that runs in turn may keep its own
    bool is_recorded;
    tf_expr *value;   // NULL starts it at 0
    tf_expr *entries; // how many, with TF_PER_ENTRY
} tf_state;

// An unknown that a function brings to the objective.
typedef struct {
    const char *name;
    tf_expr *like;
} tf_hidden_unknown;

// A term that a solver takes by its type, in place of the roles f, g and h.
typedef struct {
    const char *name;
    tf_names types, operators; // that it and its operator may have; with no operators, any or none
    bool optional;
} tf_term_slot;

// One way to make a choice: the terms that it is for, and the nodes that it makes.
typedef struct {
    const char *because;
    TF_LIST(tf_term_slot) terms;
    TF_LIST(const tf_xml *) helpers;
    const tf_xml *replacement; // for the node that asked
} tf_case;

typedef struct {
    const char *name;
    tf_place place;
    tf_code code;
} tf_section;

typedef struct {
    const char *element, *type, *alias, *help;
    const char *source; // the text of a built-in
    tf_place place;
    bool typed, native, constraint, components;
    bool unmatched;     // its adjoint is not meant to be exact
    bool draws_subsets; // and not blocks, although it has h
    const char *inner, *sampler;
    tf_names arguments;
    TF_LIST(tf_attribute) attributes;
    TF_LIST(tf_state) states;
    TF_LIST(tf_hidden_unknown) unknowns;
    TF_LIST(tf_term_slot) terms;
    TF_LIST(tf_section) sections;
    TF_LIST(tf_case) cases; // a definition has these, or code
    tf_names free_names;    // what its code uses and does not declare or assign
} tf_definition;

typedef struct {
    TF_LIST(tf_definition *) elements;
    TF_LIST(tf_definition *) types; // a later one hides an earlier one of the same name
} tf_library;

tf_library tf_builtin_library(tf_context *ctx);
void tf_add_definition(tf_context *ctx, tf_library *library, const tf_xml *xml);

const tf_definition *tf_find_element(const tf_library *library, const char *element);
const tf_definition *tf_find_type(const tf_library *library, const char *element, const char *type);
// A built-in, even where a user's definition hides it.
const tf_definition *tf_builtin_type(const tf_library *library, const char *element,
                                     const char *type);
// Refuses an unknown one.
const tf_definition *tf_need_type(tf_context *ctx, const tf_library *library, const char *element,
                                  const char *type, tf_place place);

const tf_attribute *tf_find_attribute(const tf_definition *definition, const char *name);
// As a definition writes it.
const char *tf_kind_name(const tf_attribute *attribute);
const tf_section *tf_find_section(const tf_definition *definition, const char *name);
// Whether it has the attribute with the meaning that all types of its element give it.
bool tf_has_common(const tf_definition *definition, const char *name);
// Whether the compiler derives its adjoint.
bool tf_is_traced(const tf_definition *op);
// Whether a function applies an operator of its own, by `inner` or by <inner>.
bool tf_has_inner(const tf_definition *function);
bool tf_mentions(const tf_definition *definition, const char *name);

#endif
