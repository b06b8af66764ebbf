// The GPU runtime when the driver fails; and the stand-in's own checks, which the other tests
// trust.
#include <dlfcn.h>
#include <string.h>

#include "base/pool.h"
#include "engine/api/session.h"
#include "runtime/gpu/gpu.h"
#include "tests/gpu/stand_in.h"
#include "tests/support/fixture.h"

static const char graph[] =
    "<graph version='1'><operator id='A' type='parallel-beam' detector='6' angles='0 60 120'/>"
    "<function id='fit' type='least-squares' operator='A' data='1'/><partition id='v' subsets='2'/>"
    "<estimator id='G' type='sgd' partition='v'/>"
    "<solver id='x' type='gd' minimise='fit' estimator='G' step='0.01' iterations='2'/></graph>";

static stand_in_counts *counts;

static void count_warning(const char *message, void *count) {
    *(int *)count += strstr(message, "failed") != NULL;
}

static void assert_nothing_is_left(void) {
    assert_int_equal(counts->allocations + counts->modules + counts->contexts + counts->programs,
                     0);
}

// Returns how many calls it made.
static int64_t run_failing_at(int64_t call) {
    counts->calls = 0, counts->fail_at = call;
    int warnings = 0;
    tf_session *session = tf_open();
    tf_on_warning(session, count_warning, &warnings);
    tf_set_option(session, TF_OPTION_DEVICE, TF_DEVICE_CUDA);
    tf_load_string(session, graph, "test.xml");
    tf_status status = tf_run(session);
    bool names_the_call = strstr(tf_error(session), "failed") != NULL;
    if (status != TF_OK && call % 8 == 0)
        assert_int_equal(tf_run(session), TF_OK);
    tf_close(session);
    assert_nothing_is_left();
    // Only a call that gives something back may fail with no more than a warning.
    assert_true(status == TF_OK ? warnings == (call > 0)
                                : status == TF_NO_RESOURCE && names_the_call);
    return counts->calls;
}

TEST(a_failure_at_any_call_is_reported_and_leaks_nothing) {
    (void)ctx;
    int64_t calls = run_failing_at(0);
    assert_true(calls > 50);
    for (int64_t call = 1; call <= calls; call++)
        run_failing_at(call);
    counts->fail_at = 0;
}

// Runs the body as a kernel of two blocks of 64, on 128 floats. Returns the driver's verdict.
static CUresult try_kernel(tf_context *ctx, const char *body, float *results) {
    tf_pool *pool = tf_new_pool(ctx);
    TF_USE_POOL(ctx, pool);
    tf_gpu *gpu = tf_open_gpu(ctx);
    tf_cuda_image image = tf_compile_cuda(
        &gpu->compiler,
        tf_format(ctx,
                  "struct in { float *a, *host; }; __shared__ float s[64];\n"
                  "extern \"C\" __global__ void __launch_bounds__(BLOCK, 1) k(in p) {\n"
                  "unsigned t = threadIdx.x, n = 64 * blockIdx.x + t; %s }\n",
                  body),
        NULL);
    CUmodule module;
    CUfunction function;
    CUdeviceptr parameter[2] = {0, (uintptr_t)results};
    tf_push_context(gpu);
    TF_CU(gpu, cuModuleLoadData, &module, image.bytes);
    TF_CU(gpu, cuModuleGetFunction, &function, module, "k");
    TF_CU(gpu, cuMemAlloc_v2, parameter, 128 * sizeof(float));
    assert_int_equal(gpu->driver.cuLaunchKernel(function, 2, 1, 1, 2048, 1, 1, 0, NULL,
                                                (void *[]){parameter}, NULL),
                     INVALID_VALUE);
    TF_CU(gpu, cuLaunchKernel, function, 2, 1, 1, 64, 1, 1, 0, NULL, (void *[]){parameter}, NULL);
    CUresult verdict = gpu->driver.cuMemcpyDtoH_v2(results, parameter[0], 128 * sizeof(float));
    gpu->driver.cuMemFree_v2(parameter[0]);
    tf_pop_context(gpu, gpu->driver.cuModuleUnload(module));
    tf_free_pool(ctx, pool);
    assert_nothing_is_left();
    return verdict;
}

static int count_reversed(const float *results) {
    int right = 0;
    for (int n = 0; n < 128; n++)
        right += results[n] == (float)(n ^ 63);
    return right;
}

TEST(the_stand_in_exposes_faulty_kernels) {
    float results[128];
    assert_int_equal(try_kernel(ctx, "s[t] = n; __syncthreads(); p.a[n] = s[63 - t];", results), 0);
    assert_int_equal(count_reversed(results), 128);
    assert_int_equal(try_kernel(ctx, "s[t] = n; p.a[n] = s[63 - t];", results), 0);
    assert_true(count_reversed(results) < 100);
    assert_int_equal(try_kernel(ctx, "p.a[n + 1] = 1;", results), ILLEGAL_ADDRESS);
    assert_int_equal(try_kernel(ctx, "p.a[n] = p.host[n];", results), ILLEGAL_ADDRESS);
    const char *vector = "p.a[n] = __ldg((const float4 *)(p.a + %d)).x;";
    assert_int_equal(try_kernel(ctx, tf_format(ctx, vector, 4), results), 0);
    assert_int_equal(try_kernel(ctx, tf_format(ctx, vector, 2), results), ILLEGAL_ADDRESS);
    assert_int_equal(try_kernel(ctx, "if (t % 2) __syncthreads();", results), LAUNCH_FAILED);
}

TEST(an_operator_with_no_cuda_form_is_refused_by_name) {
    tf_session *session = tf_open();
    expect_ok(ctx, session, tf_set_option(session, TF_OPTION_DEVICE, TF_DEVICE_CUDA));
    expect_ok(ctx, session, tf_load_string(session, graph, "test.xml"));
    expect_ok(ctx, session, tf_check(session));
    const tf_node *node = tf_find_node(session->revision->graph, "A");
    tf_operator_of(session->revision, node)->stages.at[0]->forms->gather = NULL;
    assert_int_equal(tf_run(session), TF_BAD_INPUT);
    assert_non_null(strstr(tf_error(session), "the operator 'A' has no CUDA form"));
    tf_close(session);
}

int main(void) {
    use_stand_in();
    counts = dlsym(dlopen(STAND_IN, RTLD_NOW), "stand_in");
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_failure_at_any_call_is_reported_and_leaks_nothing),
        cmocka_unit_test(an_operator_with_no_cuda_form_is_refused_by_name),
        cmocka_unit_test(the_stand_in_exposes_faulty_kernels),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
