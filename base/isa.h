// Chooses the vector instructions that hand-written and generated kernels use.
#ifndef TF_BASE_ISA_H
#define TF_BASE_ISA_H

typedef enum { TF_ISA_PORTABLE, TF_ISA_AVX2, TF_ISA_AVX512 } tf_isa;

// For a function whose plain loops the compiler can vectorise. It gets a copy for each width.
#if defined(__x86_64__) && !defined(__clang__) && !defined(__SANITIZE_ADDRESS__)
#define TF_VECTORISED __attribute__((target_clones("avx512f", "avx2", "default")))
#else
#define TF_VECTORISED
#endif

// The widest that the processor has.
tf_isa tf_host_isa(void);
// The same, unless the environment's TOMOFUSE_ISA names a narrower one.
tf_isa tf_chosen_isa(void);
const char *tf_isa_name(tf_isa isa);

// The calling thread's floating-point mode, and that mode with subnormal numbers counted as zero.
unsigned tf_float_mode(void);
void tf_set_float_mode(unsigned mode);
unsigned tf_flushing(unsigned mode);

#endif
