// An XML Schema for graphs, from the definitions. It serves editors: the engine does its own
// checks.
#include "engine/tools/tools.h"

static void document(tf_text *out, const char *help) {
    if (help && *help)
        tf_print(out, "<xs:annotation><xs:documentation>%s</xs:documentation></xs:annotation>",
                 tf_escape(out->ctx, help));
}

static bool belongs(const tf_definition *type, const tf_definition *element) {
    return tf_same(type->element, element->element);
}

// Any text is allowed beside the listed words, since a user may define more.
static void begin_words(tf_text *out) {
    tf_print(out, "\n        <xs:simpleType><xs:union "
                  "memberTypes=\"xs:string\"><xs:simpleType><xs:restriction base=\"xs:string\">\n");
}

static void add_word(tf_text *out, const char *word, const char *help) {
    tf_print(out, "          <xs:enumeration value=\"%s\">", word);
    document(out, help);
    tf_print(out, "</xs:enumeration>\n");
}

static void end_words(tf_text *out) {
    tf_print(out, "        </xs:restriction></xs:simpleType></xs:union></xs:simpleType>\n      ");
}

// Of an attribute that several types share, each distinct help is given with the first that has it.
static void write_attribute(tf_text *out, const tf_library *library, const tf_definition *element,
                            const tf_attribute *attribute) {
    tf_names helps = {0}, seen = {0},
             words = tf_split(out->ctx, attribute->kind == TF_KIND_FLAG ? "true false" : "");
    TF_EACH (type, library->types) {
        const tf_attribute *own =
            belongs(*type, element) ? tf_find_attribute(*type, attribute->name) : NULL;
        if (!own)
            continue;
        TF_EACH (choice, own->choices)
            tf_add_name(out->ctx, &words, *choice);
        if (!own->shared && own->help && !tf_has_name(&seen, own->help)) {
            TF_PUSH(out->ctx, seen, own->help);
            TF_PUSH(out->ctx, helps, tf_format(out->ctx, "%s: %s", (*type)->type, own->help));
        }
    }
    TF_EACH (choice, attribute->choices)
        tf_add_name(out->ctx, &words, *choice);
    tf_print(out, "      <xs:attribute name=\"%s\"%s>", attribute->name,
             attribute->required && tf_find_attribute(element, attribute->name)
                 ? " use=\"required\""
                 : "");
    document(out, helps.count ? tf_join(out->ctx, &helps, ". ") : attribute->help);
    if (words.count) {
        begin_words(out);
        TF_EACH (word, words)
            add_word(out, *word, NULL);
        end_words(out);
    }
    tf_print(out, "</xs:attribute>\n");
}

static void write_attributes(tf_text *out, const tf_library *library, const tf_definition *element,
                             const tf_definition *of, tf_names *done) {
    TF_EACH (attribute, of->attributes) {
        if (!tf_has_name(done, attribute->name))
            write_attribute(out, library, element, attribute);
        tf_add_name(out->ctx, done, attribute->name);
    }
}

static void write_element(tf_text *out, const tf_library *library, const tf_definition *element) {
    tf_print(out, "  <xs:element name=\"%s\">", element->element);
    document(out, element->help);
    tf_print(out, "\n    <xs:complexType>\n      <xs:attribute name=\"id\" type=\"xs:NCName\" "
                  "use=\"required\"/>\n");
    if (element->typed) {
        tf_print(out, "      <xs:attribute name=\"type\" use=\"required\">");
        begin_words(out);
        TF_EACH (type, library->types) {
            if (belongs(*type, element))
                add_word(out, (*type)->type, (*type)->help);
            if (belongs(*type, element) && (*type)->alias)
                add_word(out, (*type)->alias, (*type)->help);
        }
        end_words(out);
        tf_print(out, "</xs:attribute>\n");
    }
    tf_names done = {0};
    write_attributes(out, library, element, element, &done);
    TF_EACH (type, library->types)
        if (belongs(*type, element))
            write_attributes(out, library, element, *type, &done);
    if (element->typed)
        tf_print(out, "      <xs:anyAttribute processContents=\"skip\"/>\n");
    tf_print(out, "    </xs:complexType>\n  </xs:element>\n");
}

const char *tf_schema_text(tf_context *ctx, const tf_library *library) {
    tf_text out = {.ctx = ctx};
    tf_print(&out, "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<xs:schema "
                   "xmlns:xs=\"http://www.w3.org/2001/XMLSchema\">\n"
                   "  <xs:complexType name=\"nodes\">\n    <xs:choice minOccurs=\"0\" "
                   "maxOccurs=\"unbounded\">\n"
                   "      <xs:element ref=\"define\"/>\n      <xs:element ref=\"include\"/>\n");
    TF_EACH (element, library->elements)
        tf_print(&out, "      <xs:element ref=\"%s\"/>\n", (*element)->element);
    tf_print(&out, "    </xs:choice>\n    <xs:attribute name=\"version\" fixed=\"1\"/>\n      "
                   "<xs:attribute name=\"precision\">");
    begin_words(&out);
    add_word(&out, "single", "float32");
    add_word(&out, "double", "float64");
    end_words(&out);
    tf_print(&out, "</xs:attribute>\n  </xs:complexType>\n"
                   "  <xs:element name=\"graph\" type=\"nodes\"/>\n  <xs:element name=\"library\" "
                   "type=\"nodes\"/>\n"
                   "  <xs:element name=\"include\">\n    <xs:complexType><xs:attribute "
                   "name=\"file\" use=\"required\"/></xs:complexType>\n  </xs:element>\n"
                   "  <xs:element name=\"define\">\n    <xs:complexType>\n"
                   "      <xs:sequence><xs:any minOccurs=\"0\" maxOccurs=\"unbounded\" "
                   "processContents=\"skip\"/></xs:sequence>\n"
                   "      <xs:attribute name=\"element\" use=\"required\"/>\n      <xs:attribute "
                   "name=\"type\" use=\"required\"/>\n"
                   "      <xs:anyAttribute processContents=\"skip\"/>\n    </xs:complexType>\n  "
                   "</xs:element>\n");
    TF_EACH (element, library->elements)
        write_element(&out, library, *element);
    tf_print(&out, "</xs:schema>\n");
    return out.at;
}
