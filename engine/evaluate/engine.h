// What lasts from one revision of a graph to the next.
#ifndef TF_ENGINE_EVALUATE_ENGINE_H
#define TF_ENGINE_EVALUATE_ENGINE_H

#include "io/memory.h"
#include "operators/builder.h"
#include "runtime/machine.h"

// What a caller has bound to an id.
typedef struct {
    const char *id;
    tf_bound_array array;
    tf_callback callback;
    uint64_t version; // counts the times that either was bound
} tf_user_binding;

typedef struct {
    tf_context *ctx;
    tf_hardware hardware;
    tf_compile_options options;
    TF_LIST(tf_user_binding *) bindings;
    tf_names inputs; // every file that a revision has read
    tf_map is_input;
    bool has_built_graph; // so the options are fixed
                          // These are private to their files.
    struct tf_norm_cache *norms;
    struct tf_revision *revisions;  // all that are alive, newest first
    struct tf_node_record *retired; // what earlier revisions have left
    uint64_t results_made;
} tf_engine;

// NULL if there is none, unless it is to be created.
tf_user_binding *tf_binding_of(tf_engine *engine, const char *id, bool create);
// That of a data node's "file", "flats" or "darks"; NULL if no array is bound to it.
const tf_user_binding *tf_array_bound_to(tf_engine *engine, const char *id, const char *attribute);
void tf_add_inputs(tf_engine *engine, const tf_names *paths);
// Unless it is open.
void tf_open_device(tf_engine *engine);

#endif
