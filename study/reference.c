// The solution that variants are measured against. One that had to be computed is kept beside the
// report, under a name made from the objective and the data.
#include <math.h>

#include "base/file.h"
#include "io/formats.h"
#include "study/study.h"

// A reference runs ten times as long as the variant, and for at least this many passes.
static const double fewest_passes = 300, times_longer = 10;
static const char solution[] = "study_solution";

typedef struct {
    tf_comparison *c;
    const tf_node *solver;
    tf_reference *reference;
    const tf_xml *method; // a solver of library/references; or NULL for the variant's own
    bool computes;
} search;

// As the user wrote it, before any choice was made for it.
static const tf_xml *own_text(const search *s) {
    TF_EACH (child, s->c->xml->children)
        if (tf_same(tf_xml_value(*child, "id"), s->solver->id))
            return *child;
    return s->solver->xml;
}

static const char *passes_for(const search *s) {
    const char *own = own_text(s) == s->solver->xml ? tf_word(s->solver, "passes")
                                                    : tf_xml_value(own_text(s), "passes");
    if (s->c->settings.reference_passes > 0)
        return tf_format(s->c->ctx, "%.10g", s->c->settings.reference_passes);
    return tf_format(s->c->ctx, "max(%g, %g * (%s))", fewest_passes, times_longer, own ? own : "0");
}

static const char *declare_solution(const search *s) {
    tf_comparison *c = s->c;
    const char *given = tf_word(s->solver, "reference");
    if (given) {
        tf_put_node(c, "data", solution, (const char *[]){"value", given, NULL});
        return tf_format(c->ctx, "the graph's own, %s", given);
    }
    const char *type = tf_xml_value(s->method ? s->method : own_text(s), "type");
    tf_xml *xml = tf_put_node(c, "solver", solution,
                              (const char *[]){"type", type, "passes", passes_for(s), "tolerance",
                                               "1e-7", "record-every", "0", NULL});
    tf_names own = tf_split(
        c->ctx, "id iterations passes seconds tolerance record-every measures monitors hold");
    TF_EACH (each, own_text(s)->attributes)
        if (s->method ? tf_same(each->name, "minimise") || tf_same(each->name, "initial")
                      : !tf_has_name(&own, each->name))
            tf_xml_put(c->ctx, xml, *each);
    if (s->method)
        TF_EACH (each, s->method->attributes)
            tf_xml_put(c->ctx, xml, *each);
    if (!s->method && tf_has_common(s->solver->definition, "distance") &&
        tf_word(s->solver, "distance"))
        tf_xml_put(c->ctx, xml, (tf_xml_attribute){"distance", "0", xml->place, true});
    return tf_format(c->ctx, "a long run of %s", type);
}

static void open_reference(const search *s, const char *path, const char *dataset) {
    tf_put_node(s->c, "data", "study_reference",
                (const char *[]){"file", path, "dataset", dataset, NULL});
    tf_make_thumbnails(s->c->ctx, tf_run_node(s->c, "study_reference", NULL), &s->reference->across,
                       &s->reference->along);
    s->reference->path = path;
    s->reference->dataset = dataset;
}

static void try_method(void *argument) {
    search *s = argument;
    tf_comparison *c = s->c;
    const char *origin = declare_solution(s);
    tf_update_session(c);
    uint64_t key = tf_trial_fingerprint(c->session, solution, true);
    const char *path =
        tf_path_beside(c->ctx, c->settings.report,
                       tf_format(c->ctx, "reference-%016llx.h5", (unsigned long long)key));
    if (s->computes) {
        tf_run_node(c, solution, "reference");
        tf_save_trial(c->session, solution, path, "reference");
    }
    open_reference(s, path, "/reference");
    s->reference->origin = tf_format(c->ctx, "%s, %s %s", origin,
                                     s->computes ? "now kept in" : "kept from before in", path);
}

// Every file is looked for before anything is computed. What a callback does may have changed.
static void find_or_compute(search *s) {
    tf_comparison *c = s->c;
    bool is_given = tf_word(s->solver, "reference");
    const char *failure = NULL;
    const tf_definition *methods = tf_find_type(&c->graph->library, "reference", "auto");
    int count = is_given ? 0 : methods->cases.count;
    for (int computes = c->facts.has_callbacks; computes < 2 && !s->reference->path; computes++) {
        for (int m = 0; m <= count && !s->reference->path; m++) {
            s->method = m < count ? methods->cases.at[m].replacement : NULL;
            s->computes = computes;
            tf_status status = tf_try(c->ctx, try_method, s);
            if (status != TF_OK && status != TF_BAD_INPUT && status != TF_DIVERGED)
                tf_fail_again(c->ctx);
            failure = status == TF_OK ? NULL : tf_format(c->ctx, "%s", c->ctx->message);
            tf_put_node(c, "data", solution, (const char *[]){"value", "0", NULL});
            if (failure)
                tf_put_node(c, "data", "study_reference", (const char *[]){"value", "0", NULL});
        }
    }
    if (failure)
        tf_warn(c->ctx, TF_NOWHERE,
                "no reference could be computed from '%s' (%s); --reference can give one",
                s->solver->id, failure);
}

// In HDF5: the array with the solver's id, or one called reference, or the only image.
static const char *dataset_in(const search *s, const char *path) {
    tf_context *ctx = s->c->ctx;
    const tf_source *source =
        tf_open_source(ctx, (tf_request){path, .channel = -1, .is_browsing = true});
    tf_names arrays = {0};
    TF_EACH (line, source->contents) {
        const char *name = tf_copy_text(ctx, *line, strrchr(*line, ':') - *line);
        if (tf_same(name + 1, s->solver->id) || tf_same(name, "/reference") ||
            tf_same(name, "/entry/data/data"))
            return name;
        if (strncmp(name, "/history/", 9) != 0)
            TF_PUSH(ctx, arrays, name);
    }
    if (arrays.count > 1)
        tf_refuse(ctx, TF_NOWHERE,
                  "%s has several arrays (%.300s), and none is called '%s' or 'reference'", path,
                  tf_join(ctx, &arrays, ", "), s->solver->id);
    return arrays.count ? arrays.at[0] : NULL;
}

static double objective_at_reference(const search *s) {
    tf_names terms = {0};
    TF_EACH (term, tf_setting_of(s->solver, "minimise")->nodes)
        TF_PUSH(s->c->ctx, terms, tf_format(s->c->ctx, "value(%s, study_reference)", (*term)->id));
    return tf_ask_number(s->c, tf_join(s->c->ctx, &terms, " + "));
}

void tf_attach_reference(tf_comparison *c, const tf_variant *variant, const tf_node *solver) {
    tf_reference *reference = variant->reference;
    search s = {c, solver, .reference = reference};
    bool is_new = !reference->path;
    // A variant that is alone with its objective, as in a study of weights, needs no reference.
    bool is_worth_it =
        reference->variants > 1 || c->references.count == 1 || tf_word(s.solver, "reference");
    if (is_new && c->settings.reference) {
        open_reference(&s, c->settings.reference, dataset_in(&s, c->settings.reference));
        reference->origin = c->settings.reference;
    } else if (is_new && is_worth_it) {
        find_or_compute(&s);
    }
    if (is_new)
        reference->value = reference->path ? objective_at_reference(&s) : NAN;
    if (!reference->path)
        return;
    tf_put_node(c, "data", "study_reference",
                (const char *[]){"file", reference->path, "dataset", reference->dataset, NULL});
    tf_override(c->ctx, c->xml, tf_format(c->ctx, "%s.reference=study_reference", variant->solver),
                tf_format(c->ctx, "%s, as", reference->path));
}
