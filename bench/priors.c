// The generated TV prox, and the generated RDP gradient beside a plain loop over the neighbours.
#include <math.h>
#include <string.h>

#include "bench/bench.h"

typedef struct {
    const bench_setup *setup;
    tf_array x, kappa, gradient;
} rdp_job;

// One neighbour of every voxel in a row. With the voxels innermost, the compiler vectorises it.
static void add_neighbour(const float *restrict x, const float *restrict kappa,
                          float *restrict sums, int64_t offset, int64_t first, int64_t end,
                          float closeness) {
    const float gamma = 2, epsilon = 0.01F;
    for (int64_t j = first; j < end; j++) {
        float other = x[j + offset], d = x[j] - other;
        float phi = x[j] + other + gamma * fabsf(d) + epsilon;
        sums[j] += closeness * kappa[j + offset] * d *
                   (gamma * fabsf(d) + x[j] + 3 * other + 2 * epsilon) / (phi * phi);
    }
}

static void plain_rdp_gradient(void *argument) {
    const rdp_job *job = argument;
    const int64_t nz = job->setup->slices, n = job->setup->side;
    const float closeness[] = {0, 1, 1 / sqrtf(2), 1 / sqrtf(3)};
#pragma omp parallel for
    for (int64_t row = 0; row < nz * n; row++) {
        const float *x = (const float *)job->x.data + row * n,
                    *kappa = (const float *)job->kappa.data + row * n;
        float *sums = memset((float *)job->gradient.data + row * n, 0, (size_t)n * sizeof(float));
        for (int64_t dz = row < n ? 0 : -1; dz <= (row / n < nz - 1); dz++)
            for (int64_t dy = row % n ? -1 : 0; dy <= (row % n < n - 1); dy++)
                for (int64_t dx = -1; dx <= 1; dx += dz || dy ? 1 : 2)
                    add_neighbour(x, kappa, sums, (dz * n + dy) * n + dx, dx < 0, n - (dx > 0),
                                  closeness[dz * dz + dy * dy + dx * dx]);
        for (int64_t j = 0; j < n; j++)
            sums[j] *= kappa[j];
    }
}

void bench_priors(const bench_setup *s) {
    bench_run tv = bench_run_graph(s, (bench_graph){.name = "prior", .assignments = ""});
    bench_report("tv_generated", tv.seconds);
    tf_release(s->ctx, tv.session);
    bench_run rdp = bench_run_graph(
        s, (bench_graph){.name = "prior", .assignments = "x.type=gradient-of x.minimise=rdp"});
    bench_report("rdp_generated", rdp.seconds);
    tf_array generated = bench_result(s->ctx, rdp, "x", TF_FILE_ORDER);
    rdp_job job = {s, bench_result(s->ctx, rdp, "u", TF_FILE_ORDER),
                   bench_result(s->ctx, rdp, "kappa", TF_FILE_ORDER),
                   tf_new_array(s->ctx, generated.shape, TF_FLOAT32)};
    bench_report("rdp_plain", bench_time(plain_rdp_gradient, &job, 3));
    bench_report("rdp_difference", bench_difference(s->ctx, &generated, &job.gradient));
}
