// The loop-level IR that fusion produces: kernels, the steps that launch them, and their buffers.
// It assumes no device: a kernel says what happens at one index, and a back end makes the loops.
#ifndef TF_IR_PLAN_H
#define TF_IR_PLAN_H

#include "ir/program.h"

// Where an array lives. At run time each slot holds one pointer.
typedef struct {
    const char *name;
    const tf_variable *variable;
    const tf_input *input;
    tf_shape shape; // of one entry
    tf_layout layout;
    tf_slab slab;
    int64_t bytes;
    int slot;
    // Its life, in half steps: step s reads at 2s and writes at 2s + 1.
    int first, last;
} tf_storage;

// How a kernel or an operator reaches a storage.
typedef struct {
    tf_storage *storage;
    tf_value *entry; // of a table, or a component; the stride between entries is `entry_size`
    int64_t entry_size;
    bool by_subset; // the kernel's first index is looked up in its subset's rows
    bool reads, writes;
    int below[3], above[3]; // how far its loads reach, by loop level
} tf_access;

typedef struct {
    tf_op op;
    int args[3];   // earlier instructions
    int index;     // of an access, a scalar or a reduction; a coordinate's loop level
    int offset[3]; // by loop level
    double number;
    // With a modulus, a coordinate is index / divisor % modulus: one of the axes that share level
    // 0.
    int64_t divisor, modulus;
} tf_instruction;

// The loop levels are in memory order, outermost first. Every load precedes every store, and a
// load outside the array gives 0.
typedef struct {
    int id;
    int64_t extent[3];
    int axis[3]; // of the tf_grid, at each level
    // With outer axes, level 0 runs through several volumes of this many slices, and a load sees
    // only its own. Otherwise it is 0.
    int64_t slices;
    TF_LIST(tf_instruction) code;
    TF_LIST(tf_access) accesses;
    tf_values scalars, reductions;
    bool is_stencil;
} tf_kernel;

// A kernel, an operator, or an operator that hands its tiles to a kernel.
typedef struct {
    int id;
    const tf_value *application;
    const tf_operator *op;  // the application's, or its part for the slab
    tf_access input, aside; // no storage if the operator takes none
    tf_access output;       // only for an operator with no kernel
    tf_grid from, to;       // the operator's input and result, as they lie in memory
    tf_kernel *kernel;
    tf_shape shape; // of the whole result
    tf_layout layout;
    const tf_partition *partition;
    tf_value *subset;
    // It may wait, and then share a trip through memory with the steps after it.
    bool can_queue;
    bool on_gpu;
    bool uses_up_input; // nothing reads that afterwards
    bool is_early;      // it runs once, before the first iteration
    double work_per_view;
    tf_names origins;
    // With slabs, or several ranks; see ir/slabs.h.
    bool is_shared; // each takes some of the operator's views
    tf_slab slab;
    int slab_level, halo, reach; // the halo is the deepest of any slab
    bool steers;                 // see ir/steering.h
    bool in_chain;
    bool leads_chain; // it comes just before a chain, and reads nothing that the chain does not
    int64_t skip,
        shift[3]; // the halo before the operator's input, in elements; and before its result
} tf_step;

static inline bool tf_is_adjoint(const tf_step *step) {
    return step->application && step->application->op == TF_OP_ADJOINT;
}

static inline bool tf_may_overwrite_input(const tf_step *step) {
    return step->op && step->op->in_place && !step->on_gpu;
}

// A launch has this many arrays for the kernel, and then those of the operator.
static inline int tf_own_arrays(const tf_step *step) {
    return step->kernel ? step->kernel->accesses.count : 0;
}

static inline bool tf_is_result(tf_op op) {
    return op == TF_OP_STORE || tf_ops[op].kind == TF_CLASS_REDUCTION;
}

typedef struct {
    tf_storage *a, *b;
} tf_swap;

// A basic region's steps; then its swaps, and last its scalar assignments.
typedef struct tf_schedule {
    TF_LIST(tf_step *) steps;
    TF_LIST(tf_swap) swaps;
} tf_schedule;

typedef struct {
    bool fuse, rewrite;
    bool for_gpu;      // whose kernels cannot share a trip through memory
    tf_text *trace;    // if not NULL, receives the IR after each pass
    bool shares_views; // ranks run it together, and each projects some of the views
    // If not NULL, the plan is for one slab, and this says how the inputs and the results are cut.
    struct tf_slab_plan *slabs;
} tf_compile_options;

typedef struct {
    const tf_input *input;
    int64_t bytes; // of a buffer that the program owns
    // It is needed only up to the first iteration; or no step touches it before then.
    bool is_early, is_late;
} tf_slot;

typedef struct {
    tf_program *program;
    tf_compile_options options;
    TF_LIST(tf_storage *) storages;
    tf_map storage_of; // each variable and input
    TF_LIST(tf_step *) steps;
    TF_LIST(tf_kernel *) kernels; // equal kernels share an id, and only the first is here
    TF_LIST(tf_slot) slots;
    int64_t *scalar_at; // by variable id: its place in the frame of scalars
    int64_t scalar_count;
    bool is_cut;  // some step works on a slab
    tf_slab band; // the slices that it needs, if it takes only a band from the arrays that are cut
} tf_plan;

// Runs every pass.
tf_plan *tf_compile(tf_program *program, tf_compile_options options);
void tf_print_plan(tf_text *out, const tf_plan *plan);

// For the passes that make a plan.
void tf_schedule_region(tf_plan *plan, tf_region *region);
void tf_plan_buffers(tf_plan *plan);
void tf_verify_plan(const tf_plan *plan);
tf_storage *tf_new_storage(tf_plan *plan, const char *name, tf_shape shape, tf_layout layout);
tf_storage *tf_variable_storage(tf_plan *plan, const tf_variable *variable);
tf_storage *tf_input_storage(tf_plan *plan, const tf_input *input);

#endif
