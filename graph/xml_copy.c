// Copies a tree of XML with all its texts.
#include "graph/xml.h"

typedef struct {
    tf_context *ctx;
    const char *file, *file_copy; // the last that was met, which most places share
} copier;

static const char *copy_text(const copier *c, const char *text) {
    return text ? tf_format(c->ctx, "%s", text) : NULL;
}

static tf_place copy_place(copier *c, tf_place place) {
    if (place.file != c->file)
        *c = (copier){c->ctx, place.file, copy_text(c, place.file)};
    return (tf_place){c->file_copy, place.line};
}

static tf_xml_attributes copy_attributes(copier *c, const tf_xml_attributes *attributes) {
    tf_xml_attributes copies = {0};
    TF_EACH (each, *attributes)
        TF_PUSH(c->ctx, copies,
                (tf_xml_attribute){copy_text(c, each->name), copy_text(c, each->value),
                                   copy_place(c, each->place), each->overridden});
    return copies;
}

static tf_xml *copy_element(copier *c, const tf_xml *xml, tf_xml *parent) {
    tf_xml *copy = TF_NEW(c->ctx, tf_xml, 1);
    *copy = (tf_xml){copy_text(c, xml->name), copy_place(c, xml->place), .text = {.ctx = c->ctx},
                     .parent = parent};
    copy->attributes = copy_attributes(c, &xml->attributes);
    copy->absent = copy_attributes(c, &xml->absent);
    copy->text_place = copy_place(c, xml->text_place);
    if (xml->text.at)
        tf_print(&copy->text, "%s", xml->text.at);
    TF_EACH (child, xml->children)
        TF_PUSH(c->ctx, copy->children, copy_element(c, *child, copy));
    return copy;
}

tf_xml *tf_copy_xml(tf_context *ctx, const tf_xml *xml) {
    return copy_element(&(copier){.ctx = ctx}, xml, NULL);
}
