// Finds a `bin` and `rows` with which a graph would fit, by checking copies of it that have them.
#include "engine/memory/fit.h"

typedef struct {
    tf_revision *revision;
    tf_run_goal goal;
    const tf_node_state *scan;
    const char *assignment;
    tf_room need;
} trial;

// The file that a CT projector takes its detector from.
static const tf_node_state *find_scan(tf_revision *revision) {
    TF_EACH (node, revision->graph->order) {
        const tf_built_operator *built = tf_operator_of(revision, *node);
        const tf_node *data = built && built->scan ? tf_linked(*node, "data") : NULL;
        if (data && tf_state_of(revision, data)->file.reading.source)
            return tf_state_of(revision, data);
    }
    return NULL;
}

static void measure(void *argument) {
    trial *t = argument;
    tf_context *ctx = t->revision->ctx;
    const tf_engine *own = t->revision->engine;
    tf_engine *engine = TF_NEW(ctx, tf_engine, 1);
    *engine = (tf_engine){ctx, own->hardware, own->options, .bindings = own->bindings};
    tf_xml *xml = tf_copy_xml(ctx, t->revision->given);
    tf_override(ctx, xml, t->assignment, "a trial");
    tf_revision *revision = tf_revise(engine, xml);
    t->need = (tf_room){tf_peak_bytes(revision, t->goal),
                        own->hardware.gpu ? tf_peak_gpu_bytes(revision, t->goal) : 0};
    tf_free_pool(ctx, revision->pool);
}

static bool fits(trial *t, const char *attribute, tf_room room) {
    tf_context *ctx = t->revision->ctx;
    void (*on_warning)(const char *, void *) = ctx->on_warning;
    t->assignment = tf_format(ctx, "%s.%s", t->scan->node->id, attribute);
    ctx->on_warning = NULL;
    bool is_sound = tf_try_together(ctx, measure, t) == TF_OK;
    ctx->on_warning = on_warning;
    return !tf_all_reduce_hash(ctx, !is_sound || t->need.host > room.host ||
                                        t->need.device > room.device);
}

static const char *middle_rows(const trial *t, int64_t count) {
    const tf_reading *reading = &t->scan->file.reading;
    tf_context *ctx = t->revision->ctx;
    int64_t rows = count * reading->bin[1];
    return tf_format(ctx, "rows=%s",
                     tf_rows_text(ctx, reading, (reading->kept[1].count - rows) / 2, rows));
}

const char *tf_smaller_scan(tf_revision *revision, tf_run_goal goal, tf_room room) {
    tf_context *ctx = revision->ctx;
    trial t = {revision, goal, .scan = find_scan(revision)};
    if (!t.scan)
        return "";
    tf_names choices = {0};
    const tf_reading *reading = &t.scan->file.reading;
    for (int64_t bin = reading->bin[2] + 1; bin <= 32 && !choices.count; bin += 1 + bin / 8)
        if (fits(&t, tf_format(ctx, "bin=%lld", (long long)bin), room))
            TF_PUSH(ctx, choices, t.assignment);
    int64_t low = 0, high = reading->kept[1].count / reading->bin[1];
    while (high - low > 1 + low / 16) {
        int64_t middle = (low + high) / 2;
        *(fits(&t, middle_rows(&t, middle), room) ? &low : &high) = middle;
    }
    if (low)
        TF_PUSH(ctx, choices, tf_format(ctx, "%s.%s", t.scan->node->id, middle_rows(&t, low)));
    return choices.count ? tf_format(ctx, ". It would fit with --set %s",
                                     tf_join(ctx, &choices, " or with --set "))
                         : "";
}
