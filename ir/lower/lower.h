// Lowers a node of the graph to a program, by inlining the definitions that it uses. Shapes are
// checked on the way.
#ifndef TF_IR_LOWER_LOWER_H
#define TF_IR_LOWER_LOWER_H

#include "graph/graph.h"
#include "ir/program.h"

// Another node's result, as far as it is known.
typedef struct {
    tf_input input;
    bool stacked;   // its first axis counts components
    bool is_number; // a scalar that has been worked out
    double number;
} tf_known;

typedef struct {
    const void *stream;          // NULL for a sampler that is an expression
    const double *probabilities; // one for each index
    bool independent;
} tf_draws;

// A linear map, whose norm is wanted for each value of `subset` below `subsets`.
typedef struct {
    tf_values unknowns;
    tf_values normals; // for each unknown, its part of the adjoint times the map
    tf_value *subset;  // an UNKNOWN
    int64_t subsets;
} tf_normal_map;

// What lowering asks of the engine.
struct tf_lowered;
typedef struct tf_host tf_host;
struct tf_host {
    tf_context *ctx;
    const tf_graph *graph;
    bool omits_objective; // from solvers' records
                          // `member` is NULL for the node's own result.
    const tf_known *(*result)(tf_host *host, const tf_node *node, const char *member);
    // `image` may be NULL; an operator that takes its shape from its argument then gives none.
    tf_operators (*operators)(tf_host *host, const tf_node *node, const tf_shape *image);
    const tf_inverse *(*inverse)(tf_host *host, const tf_node *node, tf_place place);
    // The user's code for one task of an external node. A result of rank 0 comes as two reals,
    // whose sum has more digits than one.
    const tf_operator *(*callback)(tf_host *host, const tf_node *node, const char *task,
                                   tf_shape input, tf_shape result);
    const tf_partition *(*partition)(tf_host *host, const tf_node *node, int64_t rows);
    tf_draws (*sampler)(tf_host *host, const tf_node *node, int64_t count);
    const void *(*uniforms)(tf_host *host, uint32_t seed);
    // Along z, y and x, for an image of this shape that `node` works on.
    void (*voxel_size)(tf_host *host, const tf_node *node, tf_shape image, double size[3]);
    // Whether the first of these three axes counts the channels of a projector's image.
    bool (*has_channels)(tf_host *host, const tf_node *node, tf_shape image);
    // These three give false, or NULL, when the answer needs work that may not be done yet.
    bool (*run)(tf_host *host, const struct tf_lowered *lowered, double *number);
    bool (*composed_squared_norms)(tf_host *host, tf_ir *ir, const tf_normal_map *map,
                                   double *squares);
    const double *(*squared_norms)(tf_host *host, const tf_node *node, const tf_operator *op,
                                   const tf_partition *partition);
};

typedef struct {
    const char *name; // NULL for the node's own result
    tf_shape shape;
    bool stacked, is_saved;             // a member is saved if it is an unknown
    const double *numbers;              // the elements, if they folded to constants
    TF_LIST(const tf_variable *) parts; // otherwise, each component's output variable
} tf_result;

typedef struct {
    const char *name;
    const tf_variable *value;
    double threshold; // NaN for none
    bool is_monitor;  // it is worked out once a pass, and its threshold alone stops the solver
} tf_measure;

// How the run loop watches and stops a solver. A limit that is not set is NaN.
typedef struct {
    int64_t subsets;
    double iterations, passes, seconds, tolerance, record_every, hold;
    double distance, record_stride;
    const tf_variable *estimate; // of the distance from the minimiser
    const tf_variable *seen;     // subsets' worth of data so far
    const tf_variable *drawn;    // in the last iteration, or -1
    const tf_variable *objective, *objective_at_zero, *nrmse;
    const tf_variable *size, *change; // squared norms of x, and of its move since the last probe
    TF_LIST(tf_measure) measures;
    bool records_states; // of the solver or its estimators
} tf_controls;

typedef struct tf_lowered {
    tf_program *program;
    TF_LIST(tf_result) results;
    tf_controls controls;
    const char *roles;
    bool has_shared_priors; // priors="exact" would take them out of the subsets
    bool guessed;           // it holds stand-ins for numbers that are not known yet
} tf_lowered;

// `subsets` is what N means, or 0 outside a solver.
tf_lowered *tf_lower_expression(tf_host *host, const tf_node *node, const tf_expr *expr,
                                int64_t subsets);
tf_lowered *tf_lower_solver(tf_host *host, const tf_node *node);
// A solver's name or attribute at its first iteration, or the attribute's default; NaN if there is
// none, or it is not known.
double tf_solver_number(tf_host *host, const tf_node *node, const char *name, bool use_default);

// One stage of an operator that is written in C; to each channel, if the array has them.
tf_value *tf_apply_stage(tf_ir *ir, const tf_operator *stage, tf_value *x);
tf_value *tf_adjoint_stage(tf_ir *ir, const tf_operator *stage, tf_value *y);

// A tf_suitability; see graph/choice.h.
const char *tf_why_unsuitable(tf_context *ctx, const tf_definition *solver,
                              const tf_nodes *functions);

// Refuses any name, in an attribute or a user's definition, that can mean nothing.
void tf_check_names(tf_context *ctx, const tf_graph *graph);

#endif
