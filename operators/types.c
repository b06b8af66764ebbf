// The operators that are written in C. The folder of each defines tf_NAME_type.
#include "operators/builder.h"

#define TYPES(ROW)                                                                                 \
    ROW(blur)                                                                                      \
    ROW(cone_beam)                                                                                 \
    ROW(external)                                                                                  \
    ROW(matrix)                                                                                    \
    ROW(parallel_beam)                                                                             \
    ROW(pet)

#define DECLARATION(name) extern const tf_operator_type tf_##name##_type;
#define ENTRY(name) &tf_##name##_type,

TYPES(DECLARATION)
static const tf_operator_type *const types[] = {TYPES(ENTRY) NULL};

const tf_operator_type *tf_operator_type_of(const tf_node *node) {
    if (!tf_is(node, "operator") || !node->definition->native)
        return NULL;
    const tf_operator_type *const *type = types;
    while (*type && !tf_same((*type)->name, node->definition->type))
        type++;
    return *type;
}
