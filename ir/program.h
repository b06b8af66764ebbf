// A program: variables, and sections of structured control flow around pure values.
#ifndef TF_IR_PROGRAM_H
#define TF_IR_PROGRAM_H

#include "base/text.h"
#include "ir/value.h"

// With an index it sets one entry of a table; or, if the value is one subset's, those rows.
typedef struct {
    const tf_variable *variable;
    tf_value *index, *value;
    const char *origin;
} tf_assignment;

typedef enum { TF_REGION_BASIC, TF_REGION_IF, TF_REGION_LOOP } tf_region_kind;

typedef struct tf_region tf_region;
typedef TF_LIST(tf_region *) tf_block;

struct tf_region {
    tf_region_kind kind;
    // BASIC: these happen at once, and every value sees the variables as they were before.
    TF_LIST(tf_assignment) assignments;
    const bool *live_after; // by variable id; set by tf_remove_dead
    struct tf_schedule *schedule;
    // IF, and LOOP, where it is optional and tested before each turn. It involves no array.
    tf_value *condition;
    // LOOP
    tf_value *count;
    const tf_variable *counter;
    tf_block body, otherwise;
    const char *origin;
};

// Every variable starts at 0. An expression's program has only TF_START.
typedef enum {
    TF_PREPARE, // checks, the starting point, and what no iteration changes
    TF_START,
    TF_ITERATE,
    TF_RECORD, // the objective and the other entries of the history
    TF_PROBE,  // once a pass: is the iterate finite, and how far has it moved?
    TF_FINISH,
    TF_SECTION_COUNT,
} tf_section_id;

typedef struct {
    tf_ir *ir;
    const char *name;
    tf_dtype dtype;
    TF_LIST(tf_variable *) variables;
    tf_block sections[TF_SECTION_COUNT];
    tf_names notes;           // what the rewrites did, or why they could not
    bool iterates_once;       // as its limits stand
    bool kept_image_table;    // a table of gradients could not move to data space
    const bool *live_between; // sections, by variable id; set by tf_remove_dead
    tf_map layouts;           // see tf_layout_of
} tf_program;

extern const char *const tf_section_names[TF_SECTION_COUNT];

tf_program *tf_new_program(tf_ir *ir, const char *name, tf_dtype dtype);
tf_variable *tf_new_variable(tf_program *program, const char *name, tf_type type);
tf_region *tf_add_region(tf_context *ctx, tf_block *block, tf_region_kind kind);
// Adds a region of one assignment.
void tf_add_assignment(tf_program *program, tf_block *block, const tf_variable *variable,
                       tf_value *index, tf_value *value);
// The whole-variable or indexed assignment to it in a basic region, or NULL.
tf_assignment *tf_find_assignment(const tf_region *region, const tf_variable *variable);

// The basic regions, at any depth.
tf_block tf_basic_regions(tf_context *ctx, const tf_block *block);
tf_block tf_all_basic_regions(const tf_program *program);
// The variable that a READ or an ENTRY reads, or NULL.
const tf_variable *tf_variable_read(const tf_value *value);

// By variable id: whether any of these sections assigns to it.
bool *tf_assigned_in(const tf_program *program, tf_section_id first, tf_section_id last);

// Values, each after its operands.
typedef struct {
    tf_values order;
    tf_map seen;
} tf_walk;
void tf_walk_value(tf_context *ctx, tf_walk *walk, tf_value *value);
// Not into the regions that it holds.
tf_walk tf_walk_region(tf_context *ctx, const tf_region *region);

// Equal for values that are built alike from the same inputs and operators, in any IR.
uint64_t tf_hash_value(tf_context *ctx, tf_value *value);
// The elements of a scalar or of an array of one axis, if they need only constants and coordinates;
// and otherwise NULL.
const double *tf_tabulate(tf_context *ctx, tf_value *value);

// Rebuilds values from the leaves up. Each hook may be NULL, or return NULL for no change.
typedef struct tf_rewriter tf_rewriter;
struct tf_rewriter {
    tf_ir *ir;
    tf_value *(*before)(tf_rewriter *rewriter, tf_value *value); // its result is final
    tf_value *(*after)(tf_rewriter *rewriter, tf_value *value);
    void *user;
    tf_map done; // may start with replacements
};
tf_value *tf_rewrite(tf_rewriter *rewriter, tf_value *value);
void tf_rewrite_region(tf_rewriter *rewriter, tf_region *region);

#endif
