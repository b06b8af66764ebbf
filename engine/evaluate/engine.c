#include "engine/evaluate/engine.h"

#include "base/pool.h"
#include "runtime/gpu/gpu.h"

tf_user_binding *tf_binding_of(tf_engine *engine, const char *id, bool create) {
    TF_EACH (known, engine->bindings)
        if (tf_same((*known)->id, id))
            return *known;
    if (!create)
        return NULL;
    TF_USE_POOL(engine->ctx, NULL);
    tf_user_binding *binding = TF_NEW(engine->ctx, tf_user_binding, 1);
    binding->id = tf_intern_text(engine->ctx, id);
    TF_PUSH(engine->ctx, engine->bindings, binding);
    return binding;
}

const tf_user_binding *tf_array_bound_to(tf_engine *engine, const char *id, const char *attribute) {
    const char *name =
        tf_same(attribute, "file") ? id : tf_format(engine->ctx, "%s.%s", id, attribute);
    const tf_user_binding *binding = tf_binding_of(engine, name, false);
    return binding && tf_is_bound(&binding->array) ? binding : NULL;
}

void tf_add_inputs(tf_engine *engine, const tf_names *paths) {
    TF_USE_POOL(engine->ctx, NULL);
    TF_EACH (each, *paths) {
        const char *path = tf_intern_text(engine->ctx, *each);
        if (tf_map_get(&engine->is_input, path))
            continue;
        tf_map_put(engine->ctx, &engine->is_input, path, path);
        TF_PUSH(engine->ctx, engine->inputs, path);
    }
}

void tf_open_device(tf_engine *engine) {
    TF_USE_POOL(engine->ctx, NULL);
    if (!engine->hardware.gpu)
        engine->hardware.gpu = tf_open_gpu(engine->ctx);
}
