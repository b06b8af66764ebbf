#include "base/isa.h"

#include <stdlib.h>

#include "base/text.h"

tf_isa tf_host_isa(void) {
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl"))
        return TF_ISA_AVX512;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return TF_ISA_AVX2;
#endif
    return TF_ISA_PORTABLE;
}

tf_isa tf_chosen_isa(void) {
    tf_isa widest = tf_host_isa();
    for (tf_isa isa = TF_ISA_PORTABLE; isa < widest; isa++)
        if (tf_same(getenv("TOMOFUSE_ISA"), tf_isa_name(isa)))
            return isa;
    return widest;
}

const char *tf_isa_name(tf_isa isa) {
    return isa == TF_ISA_AVX512 ? "avx512" : isa == TF_ISA_AVX2 ? "avx2" : "portable";
}

unsigned tf_float_mode(void) {
#if defined(__x86_64__)
    return __builtin_ia32_stmxcsr();
#elif defined(__aarch64__)
    uint64_t mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    return (unsigned)mode;
#else
    return 0;
#endif
}

void tf_set_float_mode(unsigned mode) {
#if defined(__x86_64__)
    __builtin_ia32_ldmxcsr(mode);
#elif defined(__aarch64__)
    __asm__ volatile("msr fpcr, %0" : : "r"((uint64_t)mode));
#else
    (void)mode;
#endif
}

unsigned tf_flushing(unsigned mode) {
#if defined(__aarch64__)
    return mode | 1U << 24;
#else
    return mode | 0x8040U;
#endif
}
