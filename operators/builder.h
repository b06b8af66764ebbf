// Makes an operator from its node. Each type of node has a folder, which holds its declaration, its
// builder and its forms, and a row in operators/types.c. Nothing else tests a type's name.
#ifndef TF_OPERATORS_BUILDER_H
#define TF_OPERATORS_BUILDER_H

#include "geometry/circular.h"
#include "graph/attributes.h"
#include "io/source.h"
#include "operators/signature.h"

// The result of another node. The array's elements are not loaded until the operator is applied.
typedef struct {
    const tf_array *array;
    const tf_sparse *sparse; // or NULL
    const tf_geometry *geometry;
} tf_operand;

// A user's code, as tf_bind_callback gives it.
typedef struct {
    int (*function)(const tf_task *task, void *user); // NULL until one is bound
    void *user;
} tf_callback;

typedef struct tf_builder tf_builder;
struct tf_builder {
    tf_attributes *attributes;
    tf_context *ctx;
    const tf_node *node;
    tf_dtype dtype;
    tf_shape argument;  // for a type that takes its shape from that; of rank 0 if it is not known
    bool awaits_solver; // the node depends on one
    const tf_callback *callback;
    tf_operand (*operand)(const tf_builder *builder, const tf_node *node);
    // The scan's centre of rotation, as a column of that node's data.
    double (*find_centre)(const tf_builder *builder, const tf_node *data, const tf_scan *scan,
                          tf_place place);
};

// What an attribute came to.
typedef struct {
    const char *name;
    tf_numbers numbers;
} tf_fact;

typedef struct {
    tf_operators stages;
    TF_LIST(tf_fact) facts;
    // Where its image lies, along z, y and x. The origin is that of a PET image which is off
    // centre.
    bool has_voxels;
    double voxel[3], origin[3];
    tf_length_unit unit;
    // Of a CT projector: its scan, the rows of its data that it keeps, and the column of the file
    // that centre="auto" found.
    const tf_scan *scan;
    const tf_beam *beam; // of the band
    int64_t channels;    // of its data, or 0
    tf_span band;
    bool has_found_centre;
    double found_centre;
    const tf_scanner *scanner; // of a PET projector
} tf_built_operator;

typedef struct {
    const char *name;
    void (*build)(const tf_builder *builder, tf_built_operator *built);
    bool takes_shape;  // from its argument
    const char *holds; // the attribute that names an array which it reads whole; or NULL
    bool takes_sparse; // that array need not be made dense
    bool calls_back;
    // For a projector that has a filtered back projection; or NULL.
    const tf_inverse *(*invert)(tf_context *ctx, const tf_node *node,
                                const tf_built_operator *built);
    // For a projector that sets the segments of the sinograms that it is used with; or NULL. It
    // gives NULL if the node names no scanner.
    const tf_scanner *(*scanner)(tf_attributes *attributes);
} tf_operator_type;

// NULL unless the node is an operator that is written in C.
const tf_operator_type *tf_operator_type_of(const tf_node *node);

#endif
