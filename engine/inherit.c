// When a graph changes between runs, each node whose fingerprint is the same keeps what was read,
// built or computed for it. Operators and partitions are kept from all earlier graphs, and with
// them their norms; arrays only from the last.
#include <stdlib.h>

#include "engine/session.h"

static int by_text(const void *a, const void *b) {
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

const char *tf_node_line(tf_session *session, const tf_node *node, const char *left_out) {
    tf_context *ctx = &session->ctx;
    tf_names skipped = tf_split(ctx, left_out), words = {0};
    TF_EACH (setting, node->settings) {
        const tf_attribute *attribute = setting->attribute;
        if (tf_has_name(&skipped, attribute->name) ||
            tf_same(setting->text, attribute->fallback_text))
            continue;
        char *word = tf_format(ctx, "%s=\"%s\"", attribute->name, setting->text);
        for (char *end = word; (end = strpbrk(end, "\r\n"));)
            *end = ' ';
        TF_PUSH(ctx, words, word);
    }
    if (words.count)
        qsort(words.at, (size_t)words.count, sizeof *words.at, by_text);
    return tf_format(ctx, "%s: %s %s", node->id,
                     node->definition->type ? node->definition->type : node->definition->element,
                     tf_join(ctx, &words, " "));
}

uint64_t tf_hash_setting(tf_session *session) {
    tf_text text = {.ctx = &session->ctx};
    TF_EACH (child, session->xml->children)
        if (tf_same((*child)->name, "define"))
            tf_write_xml(&text, *child, 0);
    uint64_t hash = session->graph->dtype == TF_FLOAT64;
    for (const char *at = tf_string(&text); *at; at++)
        hash = *at == ' ' || *at == '\t' || *at == '\r' ? hash : tf_mix(hash + 1, (uint64_t)*at);
    return hash;
}

uint64_t tf_data_hash(tf_session *session, tf_entry_state *state) {
    const tf_sparse *sparse = state->sparse;
    if (!state->data_hash && sparse) {
        int64_t count = sparse->start[sparse->rows];
        uint64_t hash = tf_hash_bytes(0, sparse->start, 8 * (sparse->rows + 1));
        state->data_hash =
            tf_hash_bytes(tf_hash_bytes(hash, sparse->column, 4 * count), sparse->value, 8 * count);
    } else if (!state->data_hash) {
        state->data_hash =
            tf_hash_all_slabs(&session->ctx, &tf_compute(session, state->node)->array);
    }
    return state->data_hash;
}

// An image takes its voxel size from a projector that it need not depend on.
static uint64_t hash_projectors(tf_session *session) {
    uint64_t hash = 0;
    TF_EACH (node, session->graph->nodes)
        if (tf_is(*node, "operator") && (*node)->definition->native)
            hash += tf_hash_text(0, tf_node_line(session, *node, ""));
    return hash;
}

static uint64_t hash_own(tf_session *session, const tf_node *node) {
    uint64_t hash = tf_hash_text(session->setting_hash, tf_node_line(session, node, "save"));
    const tf_attachment *attachment = tf_attachment_of(session, node->id, false);
    // A sinogram takes its segments from a projector in the same way.
    const tf_setting *file = tf_has_result(node) ? tf_setting_of(node, "file") : NULL;
    if (tf_has_result(node) && (!file || tf_ends_with(file->text, ".hs")) && !attachment)
        hash = tf_mix(hash, session->projector_hash);
    TF_EACH (name, node->exports)
        hash = tf_hash_text(hash, *name);
    return hash;
}

uint64_t tf_fingerprint(tf_session *session, const tf_node *node) {
    bool *needed = TF_NEW(&session->ctx, bool, session->graph->nodes.count);
    needed[node->index] = true;
    uint64_t hash = 0;
    for (int position = session->graph->order.count - 1; position >= 0; position--) {
        const tf_node *each = session->graph->order.at[position];
        tf_entry_state *state = tf_state_of(session, each);
        if (!needed[each->index])
            continue;
        TF_EACH (need, each->needs)
            needed[(*need)->index] = true;
        hash += tf_mix(hash_own(session, each),
                       state->reading.source ? tf_data_hash(session, state) : 0);
        hash += tf_hash_geometry(&state->geometry);
    }
    return hash;
}

static void take_over(tf_entry_state *state, tf_entry_state *old) {
    const tf_node *node = state->node;
    bool awaits_solver = state->awaits_solver;
    *state = *old;
    state->node = node;
    state->awaits_solver = awaits_solver;
    state->declared = false;
    state->outline = NULL;
    state->outline_plan = NULL;
    *old = (tf_entry_state){0};
    TF_EACH (product, state->products)
        (*product)->known.input.owner = state;
    TF_EACH (built, state->operators)
        TF_EACH (stage, (*built)->stages)
            ((tf_operator *)*stage)->owner = node;
}

void tf_inherit(tf_session *session, tf_entry_state *state) {
    const tf_node *node = state->node;
    if (node == session->graph->order.at[0]) {
        session->setting_hash = tf_hash_setting(session);
        session->projector_hash = hash_projectors(session);
    }
    const tf_attachment *attachment = tf_attachment_of(session, node->id, false);
    state->fingerprint = tf_mix(hash_own(session, node), attachment ? attachment->version : 0);
    TF_EACH (need, node->needs)
        state->fingerprint += tf_mix(1, tf_state_of(session, *need)->fingerprint);
    // A slab is of no use if the changed graph is split in another way.
    TF_EACH (old, session->earlier)
        if ((*old)->node && (*old)->fingerprint == state->fingerprint && !(*old)->provisional &&
            !session->ctx.communicator)
            take_over(state, *old);
}

void tf_retire_states(tf_session *session) {
    tf_abandon_run(session);
    int kept = 0;
    TF_EACH (old, session->earlier)
        if ((*old)->node)
            session->earlier.at[kept++] = *old;
    session->earlier.count = kept;
    for (int n = 0; session->states && n < session->graph->nodes.count; n++)
        if (session->states[n].node)
            TF_PUSH(&session->ctx, session->earlier, &session->states[n]);
    session->states = NULL;
    session->options.slabs = NULL;
    session->is_checked = false;
}

void tf_drop_result(tf_session *session, tf_entry_state *state) {
    TF_EACH (product, state->products) {
        tf_free_array(&session->ctx, &(*product)->array);
        (*product)->array.layout = TF_FILE_ORDER;
        (*product)->array.slab = (tf_slab){0};
        // A number that came from a solver is unknown again until that has run.
        (*product)->known.is_number &= !state->awaits_solver;
    }
    state->ready = false;
}

void tf_drop_unclaimed(tf_session *session) {
    TF_EACH (old, session->earlier)
        tf_drop_result(session, *old);
}
