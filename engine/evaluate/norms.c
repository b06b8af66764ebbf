// Keeps the norms of the operators, and chooses where each is estimated.
#include "engine/evaluate/evaluator.h"
#include "operators/norm.h"

// A study that varies an operator or a partition comes back to the same ones, so the norms outlive
// their revision. The oldest make way once there are this many.
enum { CACHED_NORMS = 256 };

struct tf_norm_cache {
    struct {
        uint64_t key;
        double *squares;
    } entries[CACHED_NORMS];
    int next;
};

// A program that applies an operator in each direction, to arrays that the host supplies.
typedef struct {
    tf_revision *revision;
    tf_machine *machine;
    tf_array arrays[2], subset; // the image, and the data
    tf_input inputs[2], subset_input;
    const tf_variable *outputs[2];
} applier;

static const tf_section_id sections[] = {TF_START, TF_FINISH};

static void apply(void *user, bool adjoint, int64_t subset, const tf_array *input,
                  tf_array *output) {
    applier *a = user;
    tf_context *ctx = a->revision->ctx;
    *(double *)a->subset.data = (double)subset;
    tf_free_array(ctx, &a->arrays[adjoint]);
    a->arrays[adjoint] = tf_copy_array(ctx, input, input->layout, (tf_slab){0});
    tf_refresh_input(a->machine, &a->inputs[adjoint]);
    tf_execute(a->machine, sections[adjoint]);
    tf_array result = tf_take_array(a->machine, a->outputs[adjoint], true);
    tf_rearrange(ctx, &result, output->layout, (tf_slab){0});
    memcpy(output->data, result.data, (size_t)tf_held_bytes(&result));
    tf_free_array(ctx, &result);
}

static void start_applier(applier *a, const tf_operator *op, const tf_partition *subsets) {
    tf_revision *revision = a->revision;
    tf_context *ctx = revision->ctx;
    tf_ir *ir = tf_new_ir(ctx, TF_NOWHERE, op->dtype);
    tf_program *program = tf_new_program(ir, "a norm", op->dtype);
    a->subset = tf_new_array(ctx, (tf_shape){0}, TF_FLOAT64);
    a->subset_input = (tf_input){"subset", &a->subset, NULL};
    tf_value *subset = tf_read_input(ir, &a->subset_input, (tf_type){0});
    tf_type types[] = {{.shape = op->image}, tf_subset_type(op->data, subsets, subset)};
    for (int adjoint = 0; adjoint < 2; adjoint++) {
        a->arrays[adjoint] = tf_new_array(ctx, types[adjoint].shape, op->dtype);
        a->inputs[adjoint] = (tf_input){"argument", &a->arrays[adjoint], NULL};
        tf_value *input = tf_read_input(ir, &a->inputs[adjoint], types[adjoint]);
        tf_variable *output = tf_new_variable(program, "result", types[!adjoint]);
        output->is_output = true;
        tf_add_assignment(program, &program->sections[sections[adjoint]], output, NULL,
                          adjoint ? tf_adjoint(ir, op, input)
                                  : tf_forward(ir, op, input, subsets, subset));
        a->outputs[adjoint] = output;
    }
    tf_hardware hardware = revision->engine->hardware;
    hardware.gpu = op->forms->gather ? hardware.gpu : NULL;
    a->machine =
        tf_new_machine(ctx, tf_compile(program, (tf_compile_options){.fuse = true}), hardware);
}

// A norm that one slice, line or row gives is too little work for a GPU.
static const double *estimate(tf_revision *revision, const tf_operator *op,
                              const tf_partition *subsets) {
    tf_context *ctx = revision->ctx;
    bool is_cheap =
        op->forms->same_norm || (op->forms->row_norm && subsets && subsets->largest == 1);
    if (op->forms->apply &&
        (is_cheap || !revision->engine->hardware.gpu || revision->phase != TF_RUNNING))
        return tf_squared_norms(ctx, op, subsets, revision->engine->hardware.threads, NULL);
    applier *a = TF_NEW(ctx, applier, 1);
    a->revision = revision;
    start_applier(a, op, subsets);
    const double *norms = tf_squared_norms(ctx, op, subsets, revision->engine->hardware.threads,
                                           &(tf_applier){apply, a});
    tf_free_machine(a->machine);
    tf_free_array(ctx, &a->arrays[0]);
    tf_free_array(ctx, &a->arrays[1]);
    tf_free_array(ctx, &a->subset);
    return norms;
}

static int stage_of(const tf_built_operator *built, const tf_operator *op) {
    for (int s = 0; s < built->stages.count; s++)
        if (built->stages.at[s] == op)
            return s + 1;
    return 0;
}

static uint64_t key_of(const tf_node_record *record, const tf_operator *op,
                       const tf_partition *subsets) {
    int stage = stage_of(record->built, op);
    TF_EACH (each, record->by_shape)
        stage += stage_of(each->built, op);
    uint64_t key = tf_mix(tf_mix(record->lineage, (uint64_t)stage), subsets ? subsets->key : 0);
    key = tf_mix(key, tf_hash_geometry(&(tf_geometry){.scanner = record->built->scanner}));
    return tf_hash_bytes(key, op->image.dim, op->image.rank * (int64_t)sizeof *op->image.dim);
}

static const double *remember(tf_context *ctx, struct tf_norm_cache *cache, uint64_t key,
                              const double *squares, int64_t count) {
    TF_USE_POOL(ctx, NULL);
    int64_t bytes = count * (int64_t)sizeof *squares;
    double *copy = memcpy(tf_buffer(ctx, bytes), squares, (size_t)bytes);
    tf_release(ctx, cache->entries[cache->next].squares);
    cache->entries[cache->next].key = key;
    cache->entries[cache->next].squares = copy;
    cache->next = (cache->next + 1) % CACHED_NORMS;
    return copy;
}

static struct tf_norm_cache *cache_of(tf_engine *engine) {
    TF_USE_POOL(engine->ctx, NULL);
    if (!engine->norms)
        engine->norms = TF_NEW(engine->ctx, struct tf_norm_cache, 1);
    return engine->norms;
}

const double *tf_squared_norms_of(tf_revision *revision, const tf_node *node, const tf_operator *op,
                                  const tf_partition *subsets) {
    if (op->calls_back && !tf_binding_of(revision->engine, node->id, true)->callback.function)
        return NULL;
    struct tf_norm_cache *cache = cache_of(revision->engine);
    uint64_t key = key_of(tf_record_of(revision, node), op, subsets);
    for (int e = 0; e < CACHED_NORMS; e++)
        if (cache->entries[e].squares && cache->entries[e].key == key)
            return cache->entries[e].squares;
    tf_prepare_operator(revision, node);
    return remember(revision->ctx, cache, key, estimate(revision, op, subsets),
                    subsets ? subsets->subsets : 1);
}
