// The generated TV prox, and the generated RDP gradient beside a plain loop over the neighbours.
#include <math.h>

#include "bench/bench.h"

typedef struct {
    const bench_setup *setup;
    tf_array x, kappa, gradient;
} rdp_job;

static void plain_rdp_gradient(void *argument) {
    const rdp_job *job = argument;
    const int64_t nz = job->setup->slices, n = job->setup->side;
    const float *x = job->x.data, *kappa = job->kappa.data, gamma = 2, epsilon = 0.01F;
    const float closeness[] = {0, 1, 1 / sqrtf(2), 1 / sqrtf(3)};
#pragma omp parallel for
    for (int64_t row = 0; row < nz * n; row++) {
        for (int64_t c = 0, j = row * n; c < n; c++, j++) {
            float sum = 0;
            for (int64_t dz = row < n ? 0 : -1; dz <= (row / n < nz - 1); dz++) {
                for (int64_t dy = row % n ? -1 : 0; dy <= (row % n < n - 1); dy++) {
                    for (int64_t dx = c ? -1 : 0; dx <= (c < n - 1); dx++) {
                        int64_t k = j + (dz * n + dy) * n + dx;
                        float d = x[j] - x[k], phi = x[j] + x[k] + gamma * fabsf(d) + epsilon;
                        sum += closeness[dz * dz + dy * dy + dx * dx] * kappa[k] * d *
                               (gamma * fabsf(d) + x[j] + 3 * x[k] + 2 * epsilon) / (phi * phi);
                    }
                }
            }
            ((float *)job->gradient.data)[j] = kappa[j] * sum;
        }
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
                   tf_new_array(s->ctx, generated.shape, false)};
    bench_report("rdp_plain", bench_time(plain_rdp_gradient, &job, 3));
    bench_report("rdp_difference", bench_difference(s->ctx, &generated, &job.gradient));
}
