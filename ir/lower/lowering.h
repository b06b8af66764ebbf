// The state and the steps that the files of lowering share.
#ifndef TF_IR_LOWER_LOWERING_H
#define TF_IR_LOWER_LOWERING_H

#include "ir/lower/lower.h"

typedef struct tf_instance tf_instance;
typedef struct tf_binding tf_binding;

// A function of the objective with its operators; or, with no function, an operator alone.
typedef struct {
    tf_instance *function;
    tf_instance *op, *inner; // applied in this order; each may be NULL
    const tf_node *target;   // the unknown that it takes in place of the image, or NULL
    const tf_partition *partition;
    tf_shape range;    // of the arrays that the partition splits
    bool views_second; // see tf_partition
    bool is_data;      // the solver's subsets split it
    bool in_objective;
    bool is_absolute; // as in abs(K)
} tf_term;
typedef TF_LIST(tf_term *) tf_terms;

typedef enum {
    TF_ITEM_NOTHING,
    TF_ITEM_VALUE,
    TF_ITEM_TUPLE,   // components, on which arithmetic works one by one
    TF_ITEM_NUMBERS, // a long tuple of constants
    TF_ITEM_STRING,
    TF_ITEM_OBJECT, // an estimator, a step rule or a monitor
    TF_ITEM_SUM,    // of functions of the image
    TF_ITEM_OUTER,  // h: a sum of functions, each of its own component of K x
    TF_ITEM_STACK,  // K: the operators of those terms, stacked
    TF_ITEM_MAP,    // one term's own operator
    TF_ITEM_TABLE,
    TF_ITEM_BLOCK, // one of the blocks of h
    TF_ITEM_SUBSETS,
    TF_ITEM_BLOCKS,
    TF_ITEM_RANGE, // of a length that only the run can tell
} tf_item_kind;

// What an expression means at compile time.
typedef struct tf_item {
    tf_item_kind kind;
    tf_value *value; // also a block's index, and the subset to which terms are restricted
    int64_t count;   // of parts or numbers; a block's group, or -1 until `with` has settled it
    struct tf_item *parts;
    const double *numbers;
    const char *text;
    tf_instance *object;
    tf_terms terms;
    tf_binding *table;
    bool is_unknowns; // a tuple with a part for each of the solver's unknowns
    bool is_absolute; // of an operator
    bool is_literal;  // a list that a user wrote out, which may stand for an array of its shape
} tf_item;

// What an attempt at lowering has learnt about a name, for the next attempt.
typedef struct {
    tf_item form; // the widest thing assigned to it, if it needs variables
    // The index of its subset, or the table that it was taken from, changes while it is in scope.
    bool needs_copy;
} tf_name_facts;

// A name that can be assigned: a local, an argument or a state.
struct tf_binding {
    const char *name, *label;
    tf_item item;
    bool assigned, is_state, has_variables;
    bool is_alias;         // it is another name for a table, until either is assigned to
    bool owns_index;       // each subset in it has a variable of its own for its index
    const tf_block *block; // in which it was bound
    uint64_t key;
    tf_per per;
    int64_t entries;
    tf_binding *groups; // of a table: one for each group of blocks
};
typedef TF_LIST(tf_binding *) tf_bindings;

// How many numbers have been taken from a random stream.
typedef struct {
    const tf_variable *count;
    const tf_variable *mark;   // that count where the last estimate began
    const tf_variable *replay; // takes the place of the count inside again()
    bool is_replayed;          // it is an estimator's
} tf_stream_position;

struct tf_instance {
    const tf_node *node;
    const tf_definition *definition;
    tf_bindings states;
    tf_stream_position uniforms;
    // Of an estimator: its k, and if another wraps it, the count of its calls.
    const tf_variable *estimates;
    tf_stream_position calls;
};

// One section of a definition, or one expression of the graph, being lowered.
typedef struct {
    tf_instance *instance;
    const tf_definition *definition; // NULL in the graph's own scope
    const tf_node *node;             // whose attribute it is, in that scope
    bool sees_iterate;
    tf_bindings locals;
    uint64_t key; // the same on every attempt
    // A data term's arrays are cut down to this subset.
    const tf_term *term;
    tf_value *subset;
    const tf_terms *constraints;
} tf_frame;

// What a solver solves for. The first is the image, which gives the node its result.
typedef struct {
    const char *name;    // NULL for an image that is only called x
    const tf_node *node; // NULL for that, and for a function's hidden unknown
    tf_item zeros;       // an array, or a list of them
    double scale;        // the solver's own variable is the unknown over this
    int index;           // among the solver's, or -1
} tf_unknown;

typedef struct {
    tf_unknown *unknown;
    tf_item stand_in;
} tf_traced_unknown;

// A linear expression, as it comes out for stand-ins.
typedef struct tf_trace {
    tf_item argument, result;
    TF_LIST(tf_traced_unknown) others; // the unknowns that it names
    tf_values stand_ins;               // the leaves of all of those
    int depth;
} tf_trace;

typedef TF_LIST(tf_instance *) tf_instances;

typedef struct {
    tf_instance *instance, *estimator;
    tf_instances estimators; // that one, and those that it wraps
    tf_instances monitors;
    TF_LIST(tf_unknown *) unknowns;
    tf_type image;
    const tf_value *initial; // of the image
    tf_binding *iterate;     // once it has been started
    // For a preconditioner that sees the gradient: what it is shown, and what it last gave.
    tf_item gradient;
    tf_binding *scale;
    tf_terms all, f, g, h;
    tf_terms estimated, exact; // f, split by `priors`
    tf_terms *slots;           // by the definition's <term>s
    const tf_node *partition, *sampler;
    int64_t subsets, blocks;
    // Group 0 holds the data terms of h, and may be empty. Each other group is one more term.
    TF_LIST(tf_terms) groups;
    tf_draws draws;
    const tf_variable *k, *next_estimate, *counted;
    tf_stream_position drawn;
    bool is_replaying; // inside again()
    bool is_redrawing; // and there, in the <draw> of a wrapped estimator
    int numbers_taken; // from any stream
    const double *lipschitz;
    tf_bindings exports;
} tf_solving;

typedef struct {
    tf_context *ctx;
    tf_host *host;
    const tf_node *node;
    tf_map memo;     // by hash: all that lasts from one attempt to the next
    bool must_retry; // this attempt has learnt something, and so is void
    tf_ir *ir;
    tf_lowered *lowered;
    tf_program *program;
    tf_block *block;
    tf_frame *frame;
    tf_solving *solving;
    tf_map instances, params, terms, unknowns;
    tf_instances started;
    tf_trace *trace;      // the innermost one that is being made, or NULL
    bool zeroes_unknowns; // those that an argument lacks are taken as 0
    bool is_strict;       // arrays do not broadcast
    tf_map draws;         // by variable: the draw that it is known to hold
    tf_variable *checks;  // adding each `require` to this output keeps it from being dropped
    tf_type like;         // what a scalar stands for where an image is needed
    tf_value *k, *n;      // if not NULL, what these names mean
    bool pure;            // no variables: every name stands for its expression
    int branches;         // how many run-time conditions and loops are open
    int depth, steps;     // against runaway expansion
    int couplings;        // counts operations that mix elements
    int row_reductions;   // counts reductions of one subset's rows
    int table_copies;
    bool is_trial;
    tf_place place;     // the nearest place in the user's own text
    const char *inside; // the statement of a built-in, if one is being lowered
    const void *site;
} tf_lowering;

// lowering.c
// Runs `work` again until the shapes of all variables have settled.
tf_lowered *tf_lower(tf_host *host, const tf_node *node, void (*work)(tf_lowering *, void *),
                     void *user);
TF_PRINTF(2) _Noreturn void tf_reject(tf_lowering *l, const char *format, ...);
// What an earlier attempt, or this one, kept under the key; or NULL.
void *tf_recall(const tf_lowering *l, uint64_t key);
void *tf_remember(tf_lowering *l, uint64_t key, void *thing);
// A stand-in for a number that is not known yet, in a program that will not run.
double tf_guess(tf_lowering *l);
// Works the number out now if it may, and otherwise guesses.
double tf_static_number(tf_lowering *l, tf_item item, const char *what);
// The value, which fails the run or the lowering unless the condition holds.
tf_value *tf_demanded(tf_lowering *l, tf_value *condition, tf_value *value, tf_check_site demand);
// Fails the run at this point unless the condition holds.
void tf_require(tf_lowering *l, tf_value *condition, tf_check_site demand);
// Runs `work` for its answer alone: what it emits is dropped. False if it is refused.
// `key` tells apart the trials that are made at one place.
bool tf_trial(tf_lowering *l, uint64_t key, void (*work)(tf_lowering *, void *), void *user);
// Stores a value in a new variable, and reads it.
tf_value *tf_keep(tf_lowering *l, const char *name, tf_value *value);
void tf_set_variable(tf_lowering *l, const tf_variable *variable, tf_value *value);
tf_variable *tf_output(tf_lowering *l, const char *name, tf_value *value);
void tf_add_result(tf_lowering *l, const char *name, tf_item item);
// Ends the start of the program with a scalar, as its one result.
void tf_add_number(tf_lowered *lowered, tf_value *scalar);
tf_solving *tf_need_solver(tf_lowering *l, const char *name);

// item.c
tf_item tf_item_of(tf_value *value);
tf_item tf_number_item(tf_lowering *l, double number);
tf_item tf_new_tuple(tf_lowering *l, int64_t count);
const char *tf_describe(tf_lowering *l, tf_item item);
tf_value *tf_as_value(tf_lowering *l, tf_item item);
tf_value *tf_as_scalar(tf_lowering *l, tf_item item, const char *what);
tf_item tf_as_tuple(tf_lowering *l, tf_item item);
tf_values tf_leaves(tf_lowering *l, tf_item item);
// The same structure, with `change` applied to each value.
typedef tf_value *tf_leaf_change(tf_lowering *l, tf_value *leaf, const void *user);
tf_item tf_each_leaf(tf_lowering *l, tf_item item, tf_leaf_change *change, const void *user);
// Splits a stored array along its first axis.
tf_item tf_components(tf_lowering *l, tf_item item);
tf_item tf_combine(tf_lowering *l, tf_op op, const tf_item *given);
tf_item tf_combine2(tf_lowering *l, tf_op op, tf_item a, tf_item b);

static inline tf_item tf_times(tf_lowering *l, tf_item a, tf_item b) {
    return tf_combine2(l, TF_OP_MUL, a, b);
}

tf_value *tf_reduce_item(tf_lowering *l, tf_op op, tf_item item);
// Gives scalars the shape of `like`, and refuses any other difference.
tf_item tf_broadcast(tf_lowering *l, tf_item item, tf_item like);
// The same, but the result has exactly the components of `like`.
tf_item tf_fit_to(tf_lowering *l, tf_item item, tf_item like);
// That of the item's last array, if it has any.
tf_type tf_last_array_type(tf_lowering *l, tf_item item, tf_type otherwise);
// A tf_leaf_change that takes a tf_rewriter.
tf_value *tf_rewritten(tf_lowering *l, tf_value *leaf, const void *rewriter);
// Whether tf_components can split it.
bool tf_has_components(tf_lowering *l, tf_value *array);
tf_item tf_zeros(tf_lowering *l, tf_type type);

// broadcast.c
// The operand in the type of the result, which all the `count` operands broadcast to.
tf_value *tf_align(tf_lowering *l, tf_value *operand, tf_value *const *operands, int count);
// The shape as the graph has it, which for a subset with channels is not as it is held.
tf_shape tf_declared_shape(tf_type type);

// literal.c
// The array that a literal list spells, if it has the shape of `type`; or else the item itself.
tf_item tf_literal_as(tf_lowering *l, tf_item item, tf_type type);

// rows.c
// `rows` as rows of `subset`. Where the two indices may differ, the run checks that they do not.
tf_value *tf_as_rows_of(tf_lowering *l, tf_value *rows, tf_value *subset);
// Whether the index of some subset in the item depends on the binding's variables.
bool tf_is_indexed_by(tf_lowering *l, tf_item item, const tf_binding *binding);
// The item as it is now, in variables that nothing changes.
tf_item tf_snapshot(tf_lowering *l, tf_item item);

// separable.c
// What one subset of the function `id` gives, from a section's result for the unknowns in `v`.
tf_item tf_share_of_subset(tf_lowering *l, const char *id, tf_item result, tf_item v,
                           bool is_value);

// adjoint.c
// A tf_leaf_change that gives uniform noise about 0. It takes a uint32_t seed, and advances it.
tf_value *tf_random_like(tf_lowering *l, tf_value *like, const void *seed);
// Refuses a user's operator whose <adjoint> is not the transpose of its <forward>.
void tf_test_adjoint(tf_lowering *l, const tf_instance *op, tf_type image);

// binding.c
tf_binding *tf_find_binding(const tf_bindings *bindings, const char *name);
tf_binding *tf_new_state(tf_lowering *l, const char *owner, const char *name, tf_per per,
                         int64_t entries);
void tf_bind_argument(tf_lowering *l, const char *name, tf_item item);
void tf_assign_name(tf_lowering *l, const char *name, tf_item item);
void tf_assign_binding(tf_lowering *l, tf_binding *binding, tf_item item);
// Sets one entry of one group of a table, or with no index a binding that has variables.
void tf_change_in_place(tf_lowering *l, tf_binding *binding, tf_item item, tf_value *index);
// Before a change, so that the names which were taken from it keep their values.
void tf_protect_holders(tf_lowering *l, const tf_binding *changed);

// table.c
tf_item tf_read_entry(tf_lowering *l, tf_binding *table, tf_item index);
void tf_assign_entry(tf_lowering *l, tf_binding *table, tf_item index, tf_item item);
// Gives every entry the value, or its own entry of another table.
void tf_fill_table(tf_lowering *l, tf_binding *table, tf_item item);

// statement.c
void tf_run_code(tf_lowering *l, const tf_code *code);

// instance.c
typedef struct {
    const char *name;
    tf_item item;
} tf_argument;
// Runs code in a new frame, and gives its `result`. The arguments end with an empty one.
tf_item tf_call_code(tf_lowering *l, tf_frame frame, const tf_code *code,
                     const tf_argument *arguments);
// The same for a section of the frame's instance, which must give a result.
tf_item tf_call_section(tf_lowering *l, tf_frame frame, const char *name,
                        const tf_argument *arguments);
// Runs a section for its effects, if the definition has it.
void tf_run_section(tf_lowering *l, tf_instance *instance, const char *name);
tf_instance *tf_new_instance(tf_lowering *l, const tf_node *node);
// Checks the attributes, and sets the states going.
void tf_start_instance(tf_lowering *l, tf_instance *instance);
// Made and started on first use.
tf_instance *tf_instance_of(tf_lowering *l, const tf_node *node);
// A node of a type with all its defaults, for an attribute that `owner` left out.
const tf_node *tf_default_node(tf_lowering *l, const tf_node *owner, const char *name,
                               const tf_definition *definition);
// In the graph's scope.
tf_item tf_setting_item(tf_lowering *l, const tf_node *node, const tf_setting *setting);
// The same for an attribute that has an argument.
tf_item tf_item_in_setting(tf_lowering *l, const tf_node *node, const tf_setting *setting,
                           tf_item argument);
// An expression of a definition that stands outside its sections.
tf_item tf_call_expr(tf_lowering *l, tf_instance *instance, tf_expr *expr, const char *source,
                     const tf_argument *arguments);
// The user's setting or the default; TF_ITEM_NOTHING if there is neither.
tf_item tf_attribute_item(tf_lowering *l, tf_instance *instance, const char *name);
tf_item tf_default_item(tf_lowering *l, tf_instance *instance, const tf_attribute *attribute);
// An attribute that is a number fixed before the run; NaN if it has no value.
double tf_limit(tf_lowering *l, tf_instance *instance, const char *name);

// expression.c
tf_item tf_evaluate(tf_lowering *l, const tf_expr *expr);
// Its body is a formula, which changes nothing.
tf_item tf_call_lambda(tf_lowering *l, const tf_expr *lambda, tf_item argument);
tf_item tf_node_item(tf_lowering *l, const tf_node *node);

// names.c
tf_item tf_look_up(tf_lowering *l, const char *name);
// A tf_leaf_change that takes a tf_frame.
tf_value *tf_cut_to_subset(tf_lowering *l, tf_value *leaf, const void *user);
// Whether the name means anything but a built-in function where it is called.
bool tf_is_callable_name(tf_lowering *l, const char *name);

// call.c, and the files of built-in functions
typedef struct {
    const tf_expr *expr;
    const char *name;
    int count;
    tf_item *args; // not filled in for a function that takes its arguments unevaluated
} tf_invocation;
typedef struct {
    const char *name;
    int fewest, most;
    tf_item (*call)(tf_lowering *l, const tf_invocation *call);
    bool lazy;
} tf_builtin;
extern const tf_builtin tf_array_builtins[], tf_axis_builtins[], tf_method_builtins[],
    tf_operator_builtins[];
extern const tf_builtin *const tf_builtins[]; // those tables, and then NULL
const tf_builtin *tf_find_builtin(const char *name);
tf_item tf_evaluate_call(tf_lowering *l, const tf_expr *expr);
// One of the library's own. The arguments are as many as it takes.
tf_item tf_call_library(tf_lowering *l, const char *formula, const tf_item *arguments);
// Of the first axis, if that counts channels; or else 0.
int64_t tf_channels_of(tf_lowering *l, tf_type type);
// Counts from the end if it is negative, and refuses one that a subset has cut.
int tf_axis_of(tf_lowering *l, tf_item given, tf_type type);
tf_item tf_sum_along(tf_lowering *l, tf_item item, tf_item axes);
// From a list of sizes, an array or a projector.
tf_shape tf_shape_given(tf_lowering *l, tf_item given);
tf_type tf_image_type(tf_lowering *l, tf_item like);
// Refuses a number that is not whole, not in the range, or not known before any array is.
int64_t tf_whole_number(tf_lowering *l, tf_item item, const char *what, double least, double most);
tf_item tf_call_fourier_filter(tf_lowering *l, const tf_invocation *call);

// native.c
// An operator that is written in C, for one subset or all.
typedef struct {
    const tf_instance *op;
    const tf_partition *partition;
    tf_value *subset;
} tf_application;

// The operator, if it is one of fixed shape.
const tf_operator *tf_fixed_operator(tf_lowering *l, const tf_instance *op);
// Such an operator's image, with the channels that it has where nothing else says how many.
tf_type tf_usual_image(tf_lowering *l, const tf_operator *op);
tf_item tf_apply_native(tf_lowering *l, tf_application a, tf_item x);
tf_item tf_adjoint_native(tf_lowering *l, tf_application a, tf_item y);
// For an image of this type, with or without channels.
tf_operators tf_stages_for(tf_lowering *l, const tf_instance *op, tf_type image);

// trace.c
// Whether the compiler derives the term's adjoint, with or without its inner operator.
bool tf_is_derived(const tf_term *term, bool inner);
tf_trace tf_trace_term(tf_lowering *l, const tf_term *term, bool inner, tf_item like);
tf_trace tf_trace_lambda(tf_lowering *l, const tf_invocation *call, const tf_expr *lambda,
                         tf_item like);
// The trace that is being made gives this for the unknown.
tf_item tf_stand_in_for(tf_lowering *l, tf_unknown *unknown);
// The result for one subset, or with none the whole.
tf_item tf_traced_result(tf_lowering *l, const tf_trace *trace, const tf_term *term,
                         tf_value *subset);
// The part of the adjoint that belongs to these stand-ins.
tf_item tf_transposed(tf_lowering *l, tf_item result, tf_item y, tf_item stand_ins);
tf_item tf_apply_derived(tf_lowering *l, const tf_term *term, bool inner, tf_value *subset,
                         tf_item x);
tf_item tf_adjoint_derived(tf_lowering *l, const tf_term *term, bool inner, tf_value *subset,
                           tf_item y);
// The projector or matrix that the term's operator is, or applies; or NULL.
const tf_operator *tf_projector_of(tf_lowering *l, const tf_term *term);

// norm.c
// One for each of the term's subsets, or with no term one for the whole.
const double *tf_traced_norms(tf_lowering *l, const tf_trace *trace, const tf_term *term,
                              const char *what);
tf_value *tf_term_squared_norm(tf_lowering *l, const tf_term *term, bool inner);
// Adds factor times each subset's squared norm to `sums`.
void tf_add_subset_norms(tf_lowering *l, const tf_term *term, double factor, double *sums);

// operator.c
// One operator, to all of its argument; none changes nothing.
tf_item tf_apply_whole(tf_lowering *l, const tf_instance *op, tf_item x);
// Whether the term's operator is a projector or a matrix and nothing more.
bool tf_splits_itself(tf_lowering *l, const tf_term *term);
// Term t of an operator, as abs() may have left it.
const tf_term *tf_term_in(tf_lowering *l, tf_item map, int t);
tf_item tf_call_defined(tf_lowering *l, const tf_instance *op, const char *section, tf_item x,
                        tf_item y);
// The type of the image that a defined operator maps to `y`.
tf_type tf_domain_of(tf_lowering *l, const tf_instance *op, tf_item y);
tf_type tf_range_of_defined(tf_lowering *l, const tf_instance *op, tf_type image);
// A term's operator, or with `inner` all that comes before its function; for one subset or all.
tf_item tf_apply_term(tf_lowering *l, const tf_term *term, bool inner, tf_value *subset, tf_item x);
tf_item tf_adjoint_term(tf_lowering *l, const tf_term *term, bool inner, tf_value *subset,
                        tf_item y);
tf_item tf_apply_map(tf_lowering *l, tf_item map, tf_item x);
tf_item tf_adjoint_map(tf_lowering *l, tf_item map, tf_item y);

// function.c
// One term in one call.
typedef struct {
    const tf_term *term;
    tf_value *subset;
    const tf_terms *constraints;
} tf_use;

static inline const char *tf_id_of(tf_use u) {
    return u.term->function->node->id;
}

static inline bool tf_has_section(tf_use u, const char *section) {
    return tf_find_section(u.term->function->definition, section);
}

// A section of its function. `step` may be nothing.
tf_item tf_call_function(tf_lowering *l, tf_use u, const char *section, tf_item v, tf_item step);
tf_item tf_weight_of(tf_lowering *l, tf_use u);
// What term t of the sum takes from the argument. h's argument has a component for each term.
tf_item tf_part_for_term(tf_lowering *l, tf_item sum, tf_item x, int t);
tf_term *tf_term_of(tf_lowering *l, const tf_node *node);
tf_item tf_sum_value(tf_lowering *l, tf_item sum, tf_item x);
// `section` is "gradient" or "hessian".
tf_item tf_sum_derivative(tf_lowering *l, tf_item sum, tf_item x, const char *section);
// The Hessian's diagonal, or for a term with none, half of its Lipschitz constant.
tf_item tf_sum_stiffness(tf_lowering *l, tf_item sum, tf_item x);
// One constant for each subset.
const double *tf_lipschitz(tf_lowering *l, const tf_terms *terms);

// prox.c
tf_item tf_sum_prox(tf_lowering *l, tf_item sum, tf_item x, tf_item step);
tf_item tf_sum_conjugate_prox(tf_lowering *l, tf_item sum, tf_item y, tf_item step);
tf_item tf_constrain(tf_lowering *l, const tf_terms *constraints, tf_item x);

// unknown_shape.c
// The shape of the image that the solver's functions take.
tf_shape tf_unknown_shape(tf_lowering *l, const tf_nodes *functions);

// domain.c
// What an operator's 'image' says, or a shape of rank 0.
tf_shape tf_stated_image(tf_lowering *l, const tf_node *op);
typedef TF_LIST(tf_shape) tf_shapes;
// The images of the projectors that an operator's attributes name, or else the arrays' shapes.
void tf_add_likely_images(tf_lowering *l, const tf_node *op, bool of_arrays, tf_shapes *shapes);
// Zeros of what the term's operator takes; `y` is what it gives, or nothing.
tf_item tf_derived_domain(tf_lowering *l, const tf_term *term, bool inner, tf_value *subset,
                          tf_item y);

// unknowns.c
void tf_declare_image(tf_lowering *l, const tf_nodes *functions);
// Those that the terms name, or bring.
void tf_declare_unknowns(tf_lowering *l);
// Gives them their variables and their starting points.
void tf_start_unknowns(tf_lowering *l);
// Those that are named, and those that other nodes read, become results.
void tf_export_unknowns(tf_lowering *l);
tf_unknown *tf_named_unknown(tf_lowering *l, const tf_node *node);
tf_unknown *tf_hidden_unknown_of(tf_lowering *l, tf_instance *function,
                                 const tf_hidden_unknown *hidden, tf_item x);
// The solver's unknown of this name, or NULL.
tf_unknown *tf_find_unknown(const tf_lowering *l, const char *name);
// An attribute of the solver that must have the image's shape.
tf_value *tf_attribute_like_image(tf_lowering *l, const char *name);

// iterate.c
bool tf_has_several_unknowns(const tf_lowering *l);
// What x means to a solver: the image, or a tuple of all unknowns. And zeros in their places.
tf_item tf_iterate(tf_lowering *l);
tf_item tf_zero_iterate(tf_lowering *l);
// A tuple of all unknowns, with this for the image and a number for the others; or just the image.
tf_item tf_with_image(tf_lowering *l, tf_item image, double others);
// The image's part of such a tuple; anything else as it is.
tf_item tf_image_part(tf_item item);
// Marks a list that has a part for each unknown as such a tuple. In a definition, a number stands
// for all of them.
tf_item tf_as_unknowns(tf_lowering *l, tf_item item);
// The solver's variable for the unknown: in x if that has all of them, or else as it is now.
tf_item tf_part_for_unknown(tf_lowering *l, const tf_unknown *unknown, tf_item x);
// What its name means, in its own units.
tf_item tf_unknown_item(tf_lowering *l, tf_unknown *unknown);
// What an assignment to x stores.
tf_item tf_fit_iterate(tf_lowering *l, tf_item item);

// watch.c
void tf_lower_record(tf_lowering *l);
void tf_lower_probe(tf_lowering *l);

// roles.c
bool tf_is_smooth(const tf_definition *function);
bool tf_draws_blocks(const tf_definition *solver);
void tf_assign_roles(tf_lowering *l);

// subsets.c
void tf_set_up_subsets(tf_lowering *l);
// Notes the shape of the term's data, and returns how many rows a partition must split.
int64_t tf_measure_range(tf_lowering *l, tf_term *term);
void tf_split_term(tf_lowering *l, tf_term *term, const tf_partition *partition);
// A checked index, or NULL when the solver has no partition.
tf_value *tf_subset_index(tf_lowering *l, tf_item index);
// An index from 0 to count - 1.
tf_value *tf_checked_index(tf_lowering *l, tf_item index, int64_t count);
tf_value *tf_demand_index(tf_lowering *l, tf_value *at, int64_t count, tf_place place,
                          const char *what);
// Whether a draw gives a block of h, and not a subset.
bool tf_is_drawing_blocks(const tf_lowering *l);
tf_item tf_restrict(tf_lowering *l, tf_item item, tf_item index);
tf_item tf_block_item(tf_lowering *l, int group, tf_value *index);

// draw.c
// The number of the stream's next draw.
tf_value *tf_next_number(tf_lowering *l, tf_stream_position *position);
tf_stream_position *tf_uniforms_of(tf_lowering *l, tf_instance *instance);
tf_stream_position tf_new_position(tf_lowering *l, const char *name);
// By the sampler, or in proportion to a table or a list of weights.
tf_item tf_draw(tf_lowering *l, tf_item weights);
void tf_count_pass(tf_lowering *l);

// estimator.c
// Each looks at the estimators that this one wraps too.
bool tf_is_stochastic(const tf_node *estimator);
const tf_setting *tf_estimator_setting(const tf_node *estimator, const char *name);
tf_instance *tf_estimator(tf_lowering *l);
// Refuses an estimator that is not the solver's, or wrapped by that.
tf_instance *tf_estimator_of(tf_lowering *l, const tf_node *node);
tf_item tf_estimate(tf_lowering *l, tf_instance *estimator, tf_item x, bool draws);
// What a preconditioner's id means.
tf_item tf_preconditioner_item(tf_lowering *l, const tf_node *node);

#endif
