// The built-in elements and types with their attributes, for a program to read.
#include "engine/tools/tools.h"

static void put(tf_text *out, const char *name, const char *value) {
    if (value && *value)
        tf_print(out, " %s=\"%s\"", name, tf_escape(out->ctx, value));
}

static void write_attributes(tf_text *out, const tf_definition *definition) {
    TF_EACH (attribute, definition->attributes) {
        tf_print(out, "<attribute");
        put(out, "name", attribute->name);
        put(out, "kind", tf_kind_name(attribute));
        put(out, "choices", tf_join(out->ctx, &attribute->choices, " "));
        put(out, "default", attribute->fallback_text);
        put(out, "required", attribute->required ? "true" : NULL);
        put(out, "many", attribute->many ? "true" : NULL);
        put(out, "help", attribute->help);
        tf_print(out, "/>\n");
    }
}

static void write_type(tf_text *out, const tf_definition *type) {
    tf_print(out, "<type");
    put(out, "name", type->type);
    put(out, "alias", type->alias);
    put(out, "help", type->help);
    tf_print(out, ">\n");
    write_attributes(out, type);
    tf_print(out, "</type>\n");
}

const char *tf_definitions_text(tf_context *ctx, const tf_library *library) {
    tf_text out = {.ctx = ctx};
    tf_print(&out, "<library>\n");
    TF_EACH (element, library->elements) {
        tf_print(&out, "<element");
        put(&out, "name", (*element)->element);
        put(&out, "help", (*element)->help);
        tf_print(&out, ">\n");
        write_attributes(&out, *element);
        TF_EACH (type, library->types)
            if (tf_same((*type)->element, (*element)->element))
                write_type(&out, *type);
        tf_print(&out, "</element>\n");
    }
    tf_print(&out, "</library>\n");
    return out.at;
}
