// Describes the built-in types.
#include "engine/tools/tools.h"

static void list_attributes(tf_text *out, const tf_definition *definition) {
    TF_EACH (attribute, definition->attributes) {
        if (attribute->with.count && !definition->type)
            continue;
        tf_print(out, "    %-21s %s", attribute->name, attribute->help ? attribute->help : "");
        if (attribute->kind == TF_KIND_CHOICE)
            tf_print(out, ": %s", tf_join(out->ctx, &attribute->choices, ", "));
        if (attribute->required)
            tf_print(out, " (required)");
        else if (attribute->fallback_text)
            tf_print(out, " (default: %s)", attribute->fallback_text);
        tf_print(out, "\n");
    }
}

static void list_all(tf_text *out, const tf_library *library, const char *element) {
    TF_EACH (each, library->types) {
        const tf_definition *type = *each;
        if (!tf_same(type->element, element))
            continue;
        const char *name =
            type->alias ? tf_format(out->ctx, "%s (%s)", type->type, type->alias) : type->type;
        if (type->arguments.count)
            name = tf_format(out->ctx, "%s(%s)", name, tf_join(out->ctx, &type->arguments, ", "));
        tf_print(out, "  %-27s %s\n", name, type->help ? type->help : "");
    }
}

// The attributes are in a comment, so that all of the text can be pasted into a graph.
static void show_type(tf_text *out, const tf_definition *type) {
    tf_print(out, "<!-- %s %s: %s\n", type->element, type->type, type->help ? type->help : "");
    if (type->attributes.count)
        tf_print(out, "  Attributes:\n");
    list_attributes(out, type);
    if (type->native)
        tf_print(out, "  It is written in C, and so has no definition to copy.\n");
    tf_print(out, "-->\n%s", type->native || !type->source ? "" : type->source);
}

const char *tf_list_types(tf_context *ctx, const tf_library *library, const char *name) {
    tf_text out = {.ctx = ctx};
    tf_names known = {0};
    TF_EACH (each, library->elements) {
        const tf_definition *element = *each;
        TF_PUSH(ctx, known, element->element);
        if (name && !tf_same(name, element->element))
            continue;
        tf_print(&out, "%s: %s\n", element->element, element->help);
        if (name)
            list_attributes(&out, element);
        list_all(&out, library, element->element);
    }
    if (!name || tf_same(name, "formula")) {
        tf_print(&out, "formula: a function for use in any expression\n");
        list_all(&out, library, "formula");
    }
    TF_EACH (type, library->types) {
        TF_PUSH(ctx, known, (*type)->type);
        if (tf_same((*type)->type, name) || tf_same((*type)->alias, name))
            show_type(&out, *type);
    }
    if (name && !out.length)
        tf_refuse(ctx, TF_NOWHERE, "unknown type '%s'%s", name, tf_suggest(ctx, name, &known));
    return tf_string(&out);
}
