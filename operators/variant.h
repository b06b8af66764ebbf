// Files named *_simd.c are compiled once for each instruction set, and once in float64. This
// names the resulting functions, and picks one at run time.
#ifndef TF_OPERATORS_VARIANT_H
#define TF_OPERATORS_VARIANT_H

#include "base/isa.h"
#include "operators/operator.h"

typedef void tf_apply_function(const tf_operator *op, const tf_call *call);

#define TF_DECLARE_VARIANTS(name)                                                                  \
    tf_apply_function name##_portable, name##_avx2, name##_avx512, name##_float64

#if defined(__x86_64__)
#define TF_VARIANT_FOR(name, dtype, isa)                                                           \
    ((dtype) == TF_FLOAT64    ? name##_float64                                                     \
     : (isa) == TF_ISA_AVX512 ? name##_avx512                                                      \
     : (isa) == TF_ISA_AVX2   ? name##_avx2                                                        \
                              : name##_portable)
#else
#define TF_VARIANT_FOR(name, dtype, isa) ((dtype) == TF_FLOAT64 ? name##_float64 : name##_portable)
#endif
#define TF_PICK_VARIANT(name, dtype) TF_VARIANT_FOR(name, dtype, tf_chosen_isa())

// In one of that variant's vectors.
static inline int tf_lanes_of(tf_dtype dtype, tf_isa isa) {
    return dtype == TF_FLOAT64 ? 2 : 4 << isa;
}

// Waking other threads costs more than it saves below this many multiply-adds.
static inline int tf_threads_for(const tf_call *call, int64_t work) {
    return work < 100000 ? 1 : call->threads;
}

#endif
