// Estimates operator norms from above.
#ifndef TF_OPERATORS_NORM_H
#define TF_OPERATORS_NORM_H

#include "operators/operator.h"

// Applies the operator where the host's threads cannot, or should not.
typedef struct {
    void (*apply)(void *user, bool adjoint, int64_t subset, const tf_array *input,
                  tf_array *output);
    void *user;
} tf_applier;

// Upper bounds on the squared norm of each subset, within 5 % and the same on every run. With no
// partition there is one. `applier` may be NULL. Ranks share out the subsets.
double *tf_squared_norms(tf_context *ctx, const tf_operator *op, const tf_partition *partition,
                         int threads, const tf_applier *applier);

// Of a symmetric tridiagonal matrix with no negative eigenvalue. Row i has beside[i] and
// beside[i + 1] on either side of its diagonal.
double tf_top_eigenvalue(const double *diagonal, const double *beside, int size);

#endif
