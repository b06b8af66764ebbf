// The machine's ceilings: streaming bandwidth, and the rate of multiply-adds.
#include <omp.h>

#include "base/isa.h"
#include "bench/bench.h"

enum { STREAMED = 1 << 26, CHAINS = 12, TURNS = 20000000 };

#if defined(__AVX512F__)
enum { LANES = 16 };
#else
enum { LANES = 8 };
#endif
typedef float vector __attribute__((vector_size(LANES * sizeof(float))));

// Two reads and a write in place, so no line is fetched only to be overwritten.
static void stream(void *argument) {
    const tf_array *arrays = argument;
    float *restrict y = arrays[0].data;
    const float *restrict x = arrays[1].data;
#pragma omp parallel for
    for (int64_t i = 0; i < STREAMED; i++)
        y[i] = 0.5F * y[i] + x[i];
}

static void multiply_add(void *result) {
    float total = 0;
#pragma omp parallel reduction(+ : total)
    {
        vector sums[CHAINS], factor = (vector){0} + 0.5F / (float)omp_get_num_threads();
        for (int c = 0; c < CHAINS; c++)
            sums[c] = factor + (float)c;
        for (int turn = 0; turn < TURNS; turn++)
#pragma GCC unroll 12
            for (int c = 0; c < CHAINS; c++)
                sums[c] = sums[c] * factor + factor;
        for (int c = 0; c < CHAINS * LANES; c++)
            total += sums[c / LANES][c % LANES];
    }
    *(float *)result = total;
}

void bench_machine(const bench_setup *setup) {
    tf_shape shape = {1, {STREAMED}};
    tf_array arrays[] = {bench_random(setup->ctx, shape, TF_FILE_ORDER, 1),
                         bench_random(setup->ctx, shape, TF_FILE_ORDER, 2)};
    bench_report("bytes_per_second", 12.0 * STREAMED / bench_time(stream, arrays, 12));
    bench_report("fma_per_second", (double)setup->threads * TURNS * CHAINS * LANES /
                                       bench_time(multiply_add, &(float){0}, 8));
    bench_report("avx512", tf_chosen_isa() == TF_ISA_AVX512);
}
