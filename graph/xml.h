// Reads XML into a plain tree that knows the line of every element and attribute, and writes it.
#ifndef TF_GRAPH_XML_H
#define TF_GRAPH_XML_H

#include "base/text.h"

// Far above any real graph, so that a data file given by mistake is refused at once.
enum { TF_MAX_XML_BYTES = 8 << 20, TF_MAX_XML_DEPTH = 8 };

typedef struct {
    const char *name, *value;
    tf_place place;
    bool overridden; // given on the command line, so a path is relative to the working directory
} tf_xml_attribute;

typedef TF_LIST(tf_xml_attribute) tf_xml_attributes;

typedef struct tf_xml {
    const char *name;
    tf_place place;
    tf_xml_attributes attributes;
    tf_xml_attributes absent; // asked to be removed, and not there; their names may be mistakes
    TF_LIST(struct tf_xml *) children;
    tf_text text;
    tf_place text_place;
    struct tf_xml *parent;
    const char *purpose; // of a node that a choice made, for progress reports; or NULL
} tf_xml;

// Never opens a file or a connection: a document type declaration is refused.
tf_xml *tf_parse_xml(tf_context *ctx, const char *bytes, int64_t size, const char *file);
tf_xml *tf_read_xml(tf_context *ctx, tf_place place, const char *path);
// It shares no memory with the original.
tf_xml *tf_copy_xml(tf_context *ctx, const tf_xml *xml);
void tf_write_xml(tf_text *out, const tf_xml *xml, int depth);

tf_xml_attribute *tf_xml_find(const tf_xml *xml, const char *name);
// NULL when it is absent.
const char *tf_xml_value(const tf_xml *xml, const char *name);
const char *tf_xml_required(tf_context *ctx, const tf_xml *xml, const char *name);
bool tf_xml_flag(tf_context *ctx, const tf_xml *xml, const char *name);
void tf_xml_put(tf_context *ctx, tf_xml *xml, tf_xml_attribute attribute);
void tf_xml_remove(tf_context *ctx, tf_xml *xml, tf_xml_attribute attribute);
// Refuses any attribute that is not in the space-separated list.
void tf_xml_allow(tf_context *ctx, const tf_xml *xml, const char *names);
bool tf_xml_has_text(const tf_xml *xml);
// Refuses text or elements inside it.
void tf_xml_expect_empty(tf_context *ctx, const tf_xml *xml);

#endif
