#include "graph/xml.h"

#include <libxml/parser.h>
#include <libxml/parserInternals.h>

#include "base/file.h"

// libxml2 takes quadratic time in the attributes of an element.
enum { MOST_ATTRIBUTES = 200 };

typedef struct {
    tf_context *ctx;
    xmlParserCtxtPtr parser;
    const char *file;
    tf_xml *root, *open;
    int depth;
    bool failed;
    // The event in hand.
    const char *chars;
    int count;
    const xmlChar **attributes;
} xml_reader;

static tf_place here(const xml_reader *reader) {
    return (tf_place){reader->file, reader->parser->input->line};
}

// A failure must not unwind through libxml2, so each event is caught and the parser is stopped.
static void handle(xml_reader *reader, void (*event)(void *), const xmlChar *chars, int count) {
    if (reader->failed)
        return;
    reader->chars = (const char *)chars;
    reader->count = count;
    reader->failed = tf_try(reader->ctx, event, reader) != TF_OK;
    if (reader->failed && chars)
        xmlStopParser(reader->parser);
}

// libxml2 reports the line on which a tag ends, so this counts back to `mark` inside the tag.
static tf_place place_in_tag(const xml_reader *reader, const char *mark) {
    const char *base = (const char *)reader->parser->input->base;
    const char *end = (const char *)reader->parser->input->cur;
    tf_place place = here(reader);
    size_t length = strlen(mark);
    for (const char *at = end - 1; at >= base && *at != '<'; at--) {
        place.line -= *at == '\n';
        if (length && tf_is_space(*at) && at + length < end && !strncmp(at + 1, mark, length) &&
            (at[length + 1] == '=' || tf_is_space(at[length + 1])))
            return (tf_place){place.file, place.line + (*at == '\n')};
    }
    return place;
}

static _Noreturn void refuse_attributes(tf_context *ctx, tf_place place) {
    tf_refuse(ctx, place, "an element has more than the limit of %d attributes", MOST_ATTRIBUTES);
}

// libxml2 takes quadratic time over one tag's attributes, so it must not see thousands.
static void screen_attributes(tf_context *ctx, const char *bytes, int64_t size, const char *file) {
    int line = 1, count = 0;
    char before = 0;
    for (const char *at = bytes; at < bytes + size; at++) {
        line += *at == '\n';
        count = *at == '<' ? 0 : count + (before == '=' && (*at == '"' || *at == '\''));
        if (count > 20 * MOST_ATTRIBUTES)
            refuse_attributes(ctx, (tf_place){file, line});
        if (*at && !tf_is_space(*at))
            before = *at;
    }
}

static void open_element(void *argument) {
    xml_reader *reader = argument;
    tf_context *ctx = reader->ctx;
    if (++reader->depth > TF_MAX_XML_DEPTH)
        tf_refuse(ctx, here(reader), "elements are nested more than the limit of %d deep",
                  TF_MAX_XML_DEPTH);
    if (reader->count > MOST_ATTRIBUTES)
        refuse_attributes(ctx, here(reader));
    tf_xml *xml = TF_NEW(ctx, tf_xml, 1);
    *xml = (tf_xml){.name = tf_format(ctx, "%s", reader->chars),
                    .place = place_in_tag(reader, ""),
                    .text = {.ctx = ctx},
                    .text_place = here(reader),
                    .parent = reader->open};
    for (int64_t a = 0; a < reader->count; a++) {
        const char *const *field = (const char *const *)reader->attributes + 5 * a;
        if (field[2]) // in a namespace, such as an editor's xsi:schemaLocation
            continue;
        TF_PUSH(ctx, xml->attributes,
                (tf_xml_attribute){tf_format(ctx, "%s", field[0]),
                                   tf_trim(ctx, field[3], field[4] - field[3]),
                                   place_in_tag(reader, field[0]), false});
    }
    if (reader->open)
        TF_PUSH(ctx, reader->open->children, xml);
    else
        reader->root = xml;
    reader->open = xml;
}

static void add_text(void *argument) {
    xml_reader *reader = argument;
    if (reader->open)
        tf_print(&reader->open->text, "%.*s", reader->count, reader->chars);
}

static void refuse_doctype(void *argument) {
    xml_reader *reader = argument;
    tf_refuse(reader->ctx, here(reader), "a graph takes no DOCTYPE or entities; remove it");
}

static void refuse_syntax(void *argument) {
    xml_reader *reader = argument;
    const xmlError *error = xmlCtxtGetLastError(reader->parser);
    const char *cause = error && error->message ? error->message : "unreadable";
    bool less_than =
        error && (error->code == XML_ERR_LT_IN_ATTRIBUTE || error->code == XML_ERR_NAME_REQUIRED);
    tf_refuse(reader->ctx, ((tf_place){reader->file, error ? error->line : 1}), "bad XML: %s%s",
              tf_trim(reader->ctx, cause, (int64_t)strcspn(cause, "\n")),
              less_than ? "; for \"less than\", write lt or le" : "");
}

static void on_start(void *reader, const xmlChar *name, const xmlChar *prefix, const xmlChar *uri,
                     int namespace_count, const xmlChar **namespaces, int count, int defaulted,
                     const xmlChar **attributes) {
    (void)prefix, (void)uri, (void)namespace_count, (void)namespaces, (void)defaulted;
    ((xml_reader *)reader)->attributes = attributes;
    handle(reader, open_element, name, count);
}

static void on_end(void *argument, const xmlChar *name, const xmlChar *prefix, const xmlChar *uri) {
    (void)name, (void)prefix, (void)uri;
    xml_reader *reader = argument;
    reader->depth--;
    reader->open = reader->open ? reader->open->parent : NULL;
}

static void on_text(void *reader, const xmlChar *text, int length) {
    handle(reader, add_text, text, length);
}

// A comment's line breaks stay, so that the code after it keeps its line numbers.
static void on_comment(void *reader, const xmlChar *text) {
    for (; *text; text++)
        if (*text == '\n')
            handle(reader, add_text, text, 1);
}

static void on_doctype(void *reader, const xmlChar *name, const xmlChar *id,
                       const xmlChar *system) {
    (void)name, (void)id, (void)system;
    handle(reader, refuse_doctype, (const xmlChar *)"", 0);
}

#if LIBXML_VERSION >= 21200
typedef const xmlError reported_error;
#else
typedef xmlError reported_error;
#endif

static void on_error(void *reader, reported_error *error) {
    if (error->level >= XML_ERR_ERROR && error->domain != XML_FROM_NAMESPACE)
        handle(reader, refuse_syntax, NULL, 0);
}

static void free_parser(void *parser) {
    xmlFreeParserCtxt(parser);
}

tf_xml *tf_parse_xml(tf_context *ctx, const char *bytes, int64_t size, const char *file) {
    if (size == 0 || size > TF_MAX_XML_BYTES)
        tf_refuse(ctx, ((tf_place){file, 1}),
                  size ? "the graph is larger than the limit of 8 MiB" : "the file is empty");
    screen_attributes(ctx, bytes, size, file);
    xmlInitParser();
    xml_reader reader = {.ctx = ctx, .file = file};
    reader.parser = xmlCreateMemoryParserCtxt(bytes, (int)size);
    if (!reader.parser)
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE, "not enough memory to read %s", file);
    tf_own(ctx, reader.parser, free_parser);
    xmlCtxtUseOptions(reader.parser, XML_PARSE_NONET | XML_PARSE_NOENT);
    *reader.parser->sax = (xmlSAXHandler){.initialized = XML_SAX2_MAGIC,
                                          .startElementNs = on_start,
                                          .endElementNs = on_end,
                                          .characters = on_text,
                                          .ignorableWhitespace = on_text,
                                          .cdataBlock = on_text,
                                          .comment = on_comment,
                                          .internalSubset = on_doctype,
                                          .serror = on_error};
    reader.parser->userData = &reader;
    xmlParseDocument(reader.parser);
    if (reader.failed)
        tf_fail_again(ctx);
    if (!reader.root || !reader.parser->wellFormed)
        refuse_syntax(&reader);
    tf_release(ctx, reader.parser);
    return reader.root;
}

tf_xml *tf_read_xml(tf_context *ctx, tf_place place, const char *path) {
    int64_t size;
    char *bytes = tf_read_file(ctx, place, path, TF_MAX_XML_BYTES, &size);
    tf_xml *xml = tf_parse_xml(ctx, bytes, size, path);
    tf_release(ctx, bytes);
    return xml;
}

static void write_escaped(tf_text *out, const char *text, const char *special) {
    while (*text) {
        int plain = (int)strcspn(text, special);
        tf_print(out, "%.*s", plain, text);
        text += plain;
        if (*text) {
            char c = *text++;
            tf_print(out, c == '<' ? "&lt;" : c == '>' ? "&gt;" : c == '&' ? "&amp;" : "&quot;");
        }
    }
}

void tf_write_xml(tf_text *out, const tf_xml *xml, int depth) {
    tf_print(out, "%*s<%s", 2 * depth, "", xml->name);
    TF_EACH (attribute, xml->attributes) {
        tf_print(out, " %s=\"", attribute->name);
        write_escaped(out, attribute->value, "<&\"");
        tf_print(out, "\"");
    }
    if (xml->children.count) {
        tf_print(out, ">\n");
        TF_EACH (child, xml->children)
            tf_write_xml(out, *child, depth + 1);
        tf_print(out, "%*s</%s>\n", 2 * depth, "", xml->name);
    } else if (tf_xml_has_text(xml)) {
        tf_print(out, ">");
        write_escaped(out, xml->text.at, "<>&");
        tf_print(out, "</%s>\n", xml->name);
    } else {
        tf_print(out, "/>\n");
    }
}

tf_xml_attribute *tf_xml_find(const tf_xml *xml, const char *name) {
    TF_EACH (attribute, xml->attributes)
        if (tf_same(attribute->name, name))
            return attribute;
    return NULL;
}

const char *tf_xml_value(const tf_xml *xml, const char *name) {
    const tf_xml_attribute *attribute = tf_xml_find(xml, name);
    return attribute ? attribute->value : NULL;
}

const char *tf_xml_required(tf_context *ctx, const tf_xml *xml, const char *name) {
    const char *value = tf_xml_value(xml, name);
    if (!value || !*value)
        tf_refuse(ctx, xml->place, "<%s> needs the attribute '%s'", xml->name, name);
    return value;
}

bool tf_xml_flag(tf_context *ctx, const tf_xml *xml, const char *name) {
    const tf_xml_attribute *flag = tf_xml_find(xml, name);
    if (!flag || strcasecmp(flag->value, "false") == 0)
        return false;
    if (strcasecmp(flag->value, "true") != 0)
        tf_refuse(ctx, flag->place, "'%s' must be true or false, not '%s'", name, flag->value);
    return true;
}

static bool drop(tf_xml_attributes *list, const char *name) {
    int before = list->count;
    list->count = 0;
    for (int i = 0; i < before; i++)
        if (!tf_same(list->at[i].name, name))
            list->at[list->count++] = list->at[i];
    return list->count < before;
}

void tf_xml_remove(tf_context *ctx, tf_xml *xml, tf_xml_attribute attribute) {
    if (!drop(&xml->attributes, attribute.name))
        TF_PUSH(ctx, xml->absent, attribute);
}

void tf_xml_put(tf_context *ctx, tf_xml *xml, tf_xml_attribute attribute) {
    drop(&xml->absent, attribute.name);
    tf_xml_attribute *present = tf_xml_find(xml, attribute.name);
    if (present)
        *present = attribute;
    else
        TF_PUSH(ctx, xml->attributes, attribute);
}

void tf_xml_allow(tf_context *ctx, const tf_xml *xml, const char *names) {
    tf_names allowed = tf_split(ctx, names);
    const tf_xml_attributes *lists[] = {&xml->attributes, &xml->absent};
    for (int l = 0; l < TF_COUNT(lists); l++)
        TF_EACH (attribute, *lists[l])
            if (!tf_has_name(&allowed, attribute->name))
                tf_refuse(ctx, attribute->place, "<%s> has no attribute '%s'%s", xml->name,
                          attribute->name, tf_suggest(ctx, attribute->name, &allowed));
}

bool tf_xml_has_text(const tf_xml *xml) {
    const char *text = tf_string(&xml->text);
    return text[strspn(text, " \t\r\n")] != '\0';
}

void tf_xml_expect_empty(tf_context *ctx, const tf_xml *xml) {
    if (xml->children.count || tf_xml_has_text(xml))
        tf_refuse(ctx, xml->place, "<%s> takes attributes only, and nothing inside it", xml->name);
}
