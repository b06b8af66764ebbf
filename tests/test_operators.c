// Every operator passes the dot test, and every projector agrees with the plain one. CTest runs
// this once for each instruction set.
#include <math.h>
#include <stdlib.h>

#include "base/random.h"
#include "operators/blur/blur.h"
#include "operators/cone/cone.h"
#include "operators/matrix/matrix.h"
#include "operators/norm.h"
#include "operators/oblique/panels.h"
#include "operators/parallel/gridding.h"
#include "operators/pet/pet.h"
#include "operators/remap/matrices.h"
#include "operators/remap/remap.h"
#include "tests/support/fixture.h"
#include "tests/support/plain_rays.h"

static tf_array random_array(tf_context *ctx, tf_shape shape, tf_dtype dtype, uint64_t seed) {
    tf_array array = tf_new_array(ctx, shape, dtype);
    for (int64_t i = 0; i < tf_elements(shape); i++)
        tf_put(array.data, dtype, i, (float)tf_hashed_uniform(seed, (uint64_t)i, 0) - 0.25F);
    return array;
}

static double *as_doubles(tf_context *ctx, tf_array array) {
    tf_rearrange(ctx, &array, TF_FILE_ORDER, (tf_slab){0});
    double *values = TF_NEW(ctx, double, tf_elements(array.shape));
    for (int64_t i = 0; i < tf_elements(array.shape); i++)
        values[i] = tf_get(array.data, array.dtype, i);
    tf_free_array(ctx, &array);
    return values;
}

typedef struct {
    const int32_t *rows;
    int64_t count;
    int threads;
    bool preferred; // the arrays have the operator's own layouts, and not the file's
} manner;

// Of the random input that has the direction as its seed.
static double *result_of(tf_context *ctx, const tf_operator *op, bool adjoint, manner m) {
    tf_array input = random_array(ctx, tf_side_shape(op, adjoint, m.count), op->dtype, adjoint);
    tf_array output = random_array(ctx, tf_side_shape(op, !adjoint, m.count), op->dtype, 9);
    tf_layout any = op->image.rank == 3 ? TF_SECOND_INNERMOST : TF_FILE_ORDER;
    if (m.preferred) {
        tf_rearrange(ctx, &input,
                     op->any_layout ? any
                     : adjoint      ? op->data_layout
                                    : op->image_layout,
                     (tf_slab){0});
        output.layout = op->any_layout ? any : adjoint ? op->image_layout : op->data_layout;
    }
    void *scratch = tf_buffer(ctx, tf_scratch_bytes(op, m.count, m.threads));
    // The second call finds the scratch as the first left it.
    for (int call = 0; call < 2; call++)
        tf_apply(op,
                 (tf_call){.adjoint = adjoint,
                           .rows = m.rows,
                           .count = m.count,
                           .threads = m.threads,
                           .scratch = scratch},
                 &input, &output);
    tf_release(ctx, scratch);
    tf_free_array(ctx, &input);
    return as_doubles(ctx, output);
}

static void check_dot_products(tf_context *ctx, const tf_operator *op, manner m) {
    double products[2] = {0}, scale = 0;
    for (int adjoint = 0; adjoint < 2; adjoint++) {
        tf_shape shape = tf_side_shape(op, !adjoint, m.count);
        const double *result = result_of(ctx, op, adjoint, m),
                     *other = as_doubles(ctx, random_array(ctx, shape, TF_FLOAT64, !adjoint));
        for (int64_t i = 0; i < tf_elements(shape); i++) {
            products[adjoint] += result[i] * other[i];
            scale += fabs(result[i] * other[i]);
        }
    }
    assert_true(scale > 0);
    assert_true(fabs(products[0] - products[1]) <=
                (op->dtype == TF_FLOAT64 ? 1e-13 : 1e-6) * scale);
}

static void check_adjoint(tf_context *ctx, const tf_operator *op) {
    int64_t views = op->data.dim[0];
    check_dot_products(ctx, op, (manner){NULL, views, 3, true});
    check_dot_products(ctx, op, (manner){NULL, views, 1, false});
    if (!op->splits || views < 2)
        return;
    const tf_partition *halves = tf_new_partition(ctx, TF_NOWHERE, views, 2, TF_SHUFFLED, 1);
    manner half = {tf_subset_rows(halves, 1), tf_subset_size(halves, 1), 2, true};
    check_dot_products(ctx, op, half);
    const double *part = result_of(ctx, op, false, half),
                 *whole = result_of(ctx, op, false, (manner){NULL, views, 2, true});
    int64_t each = tf_elements(op->data) / views;
    for (int64_t v = 0; v < half.count; v++)
        assert_true(distance_between(part + v * each, whole + half.rows[v] * each, each) < 1e-5);
}

static void check_projector(tf_context *ctx, const tf_operator *op, plain_geometry geometry) {
    for (int adjoint = 0; adjoint < 2; adjoint++) {
        tf_array image = adjoint ? tf_new_array(ctx, op->image, TF_FLOAT32)
                                 : random_array(ctx, op->image, TF_FLOAT32, 0);
        tf_array data = random_array(ctx, op->data, TF_FLOAT32, 1), plain = adjoint ? image : data;
        plain_project(&geometry, adjoint, image.data, data.data, 1);
        const double *got = result_of(ctx, op, adjoint, (manner){NULL, op->data.dim[0], 2, true});
        double error = distance_between(got, as_doubles(ctx, plain), tf_elements(plain.shape));
        if (!(error < 4e-5))
            fail_msg("%s of %s into %s is off by %g", adjoint ? "the adjoint" : "the projection",
                     tf_shape_text(ctx, op->image), tf_shape_text(ctx, op->data), error);
    }
    check_adjoint(ctx, op);
}

typedef struct {
    int64_t views, rows, columns, nz, ny, nx;
    double voxel, off_centre; // in pixels at the axis
    double source, slice;     // for a cone
} ct_case;

static const tf_scan *ct_scan(tf_context *ctx, ct_case c) {
    double *angles = TF_NEW(ctx, double, c.views), zoom = c.source != 0 ? 1.5 : 1;
    for (int64_t v = 0; v < c.views; v++)
        angles[v] = v < 3 ? (double)v * M_PI / 2 : 7 * tf_hashed_uniform(2, (uint64_t)v, 0);
    tf_scan *scan = TF_NEW(ctx, tf_scan, 1);
    *scan = (tf_scan){.data = {3, {c.views, c.rows, c.columns}},
                      .image = {3, {c.nz, c.ny, c.nx}},
                      .angles = angles,
                      .centre = (double)(c.columns - 1) / 2 + c.off_centre,
                      .centre_row = (double)(c.rows - 1) / 2 + (c.rows > 1 ? 0.7 : 0),
                      .pixel = 0.3 * zoom,
                      .pixel_height = 0.3 * zoom,
                      .voxel = {0.3 * (c.source != 0 ? c.slice : 1), 0.3 * c.voxel, 0.3 * c.voxel},
                      .source_distance = 0.3 * c.source,
                      .detector_distance = 0.15 * c.source,
                      .source_offset = c.source != 0 ? 0.2 : 0};
    return scan;
}

static void check_ct(tf_context *ctx, ct_case c, tf_dtype dtype) {
    tf_scan scan = *ct_scan(ctx, c);
    const tf_operator *op =
        (c.source != 0 ? tf_cone_beam : tf_parallel_beam)(ctx, tf_beam_of(ctx, &scan), dtype);
    check_projector(
        ctx, op,
        (plain_geometry){&scan, NULL, scan.image, {scan.voxel[0], scan.voxel[1], scan.voxel[2]}});
}

static const ct_case parallel_cases[] = {
    {1, 1, 1, 1, 1, 1, 1, 0},          {5, 1, 32, 1, 8, 8, 1, 0},
    {1, 1, 8, 1, 32, 32, 1, 0},        {70, 2, 75, 2, 67, 81, 1, 2.3},
    {9, 3, 40, 3, 70, 65, 0.4, -3},    {9, 1, 90, 1, 33, 37, 2.6, 0.5},
    {4, 8, 1, 8, 3, 5, 1, 0},          {70, 16, 37, 16, 35, 41, 1, -1.7},
    {7, 75, 20, 75, 37, 9, 0.6, 0},    {40, 19, 50, 19, 18, 34, 2.6, 9},
    {5, 170, 12, 170, 13, 11, 1, 0.4}, {6, 64, 9, 64, 40, 40, 1, 0},
};

TEST(parallel_beam_at_any_size) {
    for (int c = 0; c < TF_COUNT(parallel_cases); c++)
        check_ct(ctx, parallel_cases[c], TF_FLOAT32);
    check_ct(ctx, parallel_cases[3], TF_FLOAT64);
    check_ct(ctx, parallel_cases[9], TF_FLOAT64);
}

// Its values are checked against exact integrals, in test_fourier_projector.py.
TEST(the_fourier_projector_has_an_exact_adjoint) {
    for (int c = 0; c < TF_COUNT(parallel_cases); c++) {
        const tf_beam *beam = tf_beam_of(ctx, ct_scan(ctx, parallel_cases[c]));
        check_adjoint(ctx, tf_fourier_projector(ctx, beam, c % 3 ? TF_FLOAT32 : TF_FLOAT64));
    }
}

// Positions in float32 lose a digit at this width, unless they are counted from nearby.
TEST(parallel_beam_at_a_real_width) {
    check_ct(ctx, (ct_case){6, 1, 640, 1, 640, 640, 1, -23.5}, TF_FLOAT32);
    check_ct(ctx, (ct_case){5, 8, 1560, 8, 40, 1560, 1, 3.25}, TF_FLOAT32);
}

TEST(cone_beam_at_any_size) {
    static const ct_case cases[] = {
        {9, 1, 90, 1, 70, 81, 1, 2.3, 200, 1},
        {9, 1, 30, 1, 20, 20, 1, 0, -60, 1},
        {7, 37, 30, 35, 20, 27, 1, 1.2, 60, 1},
        {5, 50, 30, 12, 18, 18, 1.5, 0, 70, 3.5},
        {5, 14, 20, 45, 20, 20, 0.7, 0, 40, 0.3},
        {5, 5, 20, 1, 19, 19, 1, 0, 50, 4},
        {5, 1, 20, 4, 19, 19, 1, 0, 50, 1},
        // So tall that its outer rays move fastest in z.
        {6, 70, 24, 60, 18, 20, 1, 0, 22, 1},
    };
    for (int c = 0; c < TF_COUNT(cases); c++)
        check_ct(ctx, cases[c], TF_FLOAT32);
    check_ct(ctx, cases[2], TF_FLOAT64);
}

static tf_vector random_vector(uint64_t seed, uint64_t index, double size) {
    double parts[3];
    for (uint64_t a = 0; a < 3; a++)
        parts[a] = size * (2 * tf_hashed_uniform(seed, 3 * index + a, 0) - 1);
    return (tf_vector){parts[0], parts[1], parts[2]};
}

// Each view leans as it likes, or by `lean` at most, and has a skewed detector.
static void check_vectors(tf_context *ctx, ct_case c, double lean, tf_dtype dtype) {
    tf_scan scan = *ct_scan(ctx, c);
    tf_view *views = TF_NEW(ctx, tf_view, c.views);
    for (uint64_t v = 0; v < (uint64_t)c.views; v++) {
        tf_vector angles = random_vector(1, v, lean);
        scan.roll = angles.x, scan.tilt = v == 1 && lean > 1 ? M_PI / 2 : angles.y;
        views[v] = tf_circular_view(&scan, scan.angles[v] + 0.01);
        views[v].per_row = tf_plus(views[v].per_row, lean, random_vector(2, v, 0.02));
        views[v].corner = tf_plus(views[v].corner, 1, random_vector(3, v, 0.5));
    }
    scan.vectors = views;
    const tf_beam *beam = tf_beam_of(ctx, &scan);
    plain_geometry plain = {&scan, NULL, scan.image, {scan.voxel[0], scan.voxel[1], scan.voxel[2]}};
    check_projector(ctx, tf_oblique_beam(ctx, beam, dtype), plain);
    assert_true(tf_has_upright_fans(beam) == (lean == 0));
    if (lean == 0)
        check_projector(ctx, tf_cone_beam(ctx, beam, dtype), plain);
}

TEST(rays_in_any_direction) {
    static const ct_case cases[] = {
        {7, 37, 30, 53, 27, 50, 1, 1.2, 90, 1},  {7, 37, 30, 53, 27, 50, 1, 1.2, 0, 1},
        {5, 50, 9, 12, 18, 18, 2.5, 0, 70, 3.5}, {5, 14, 20, 45, 60, 20, 0.4, 0, -40, 0.3},
        {5, 1, 20, 1, 19, 19, 1, 0, 50, 1},      {4, 3, 1, 5, 4, 3, 1, 0, 0, 1},
        {4, 20, 20, 20, 20, 20, 1, 0, 1e6, 1},
    };
    for (int c = 0; c < TF_COUNT(cases); c++)
        for (int n = 0; n < 3; n++)
            check_vectors(ctx, cases[c], (double[]){0, 0.03, M_PI}[n], TF_FLOAT32);
    check_vectors(ctx, cases[0], M_PI, TF_FLOAT64);
}

// Times of flight that cover the image sum to the projection without them.
static void check_times(tf_context *ctx, tf_scanner scanner, tf_pet_image image,
                        const tf_operator *plain) {
    scanner.timing = (tf_timing){23, 1, 160, 250};
    const tf_operator *op = tf_pet_projector(ctx, &scanner, image, plain->dtype);
    check_adjoint(ctx, op);
    manner one = {NULL, 1, 2, true};
    const double *timed = result_of(ctx, op, false, one);
    int64_t each = tf_elements(plain->data) / scanner.views;
    double *sums = TF_NEW(ctx, double, each);
    for (int64_t i = 0; i < each * scanner.timing.count; i++)
        sums[i % each] += timed[i];
    assert_true(distance_between(sums, result_of(ctx, plain, false, one), each) < 1e-5);
}

static void check_pet(tf_context *ctx, tf_scanner scanner, int span, tf_shape image, double slice,
                      tf_dtype dtype) {
    for (int64_t middle = -2 * (int64_t)span; middle <= 2 * (int64_t)span; middle += span) {
        int64_t nearest = tf_max(llabs(middle) - span / 2, 0);
        TF_PUSH(
            ctx, scanner.segments,
            (tf_segment){span == 1 ? scanner.rings - nearest : 2 * (scanner.rings - nearest) - 1,
                         middle - span / 2, middle + span / 2});
    }
    plain_geometry geometry = {NULL, &scanner, image, {slice, 5, 4}};
    tf_pet_image voxels = {image, .voxel = {slice, 5, 4}};
    const tf_operator *op = tf_pet_projector(ctx, &scanner, voxels, dtype);
    check_projector(ctx, op, geometry);
    check_times(ctx, scanner, voxels, op);
    if (span > 1)
        return;
    scanner.views = scanner.detectors / 2;
    scanner.crystals =
        tf_block_crystals(ctx, &scanner, (tf_block_row){5, 9, 47}, 2, (tf_block_row){8, 6, 50});
    check_adjoint(ctx, tf_pet_projector(ctx, &scanner, voxels, dtype));
}

TEST(pet_at_any_span) {
    tf_scanner scanner = {.rings = 40,
                          .detectors = 60,
                          .inner_radius = 90,
                          .depth = 5,
                          .ring_spacing = 6,
                          .view_offset = 0.02,
                          .bin_size = 4.5,
                          .views = 6,
                          .bins = 21};
    check_pet(ctx, scanner, 5, (tf_shape){3, {79, 18, 21}}, 3, TF_FLOAT32);
    check_pet(ctx, scanner, 5, (tf_shape){3, {20, 18, 21}}, 3, TF_FLOAT64);
    check_pet(ctx, scanner, 1, (tf_shape){3, {79, 17, 20}}, 3, TF_FLOAT32);
    scanner.arc_corrected = true;
    scanner.views = 7;
    check_pet(ctx, scanner, 3, (tf_shape){3, {50, 9, 30}}, 4.4, TF_FLOAT32);
    check_pet(ctx, scanner, 3, (tf_shape){3, {90, 9, 7}}, 1, TF_FLOAT32);
    scanner.ring_spacing = 12;
    check_pet(ctx, scanner, 11, (tf_shape){3, {79, 18, 21}}, 6, TF_FLOAT32); // with steep rays
}

static tf_operator *dense_operator(tf_context *ctx, tf_array *entries) {
    return tf_matrix_operator(ctx, (tf_matrix){.dense = entries}, entries->shape, entries->dtype);
}

static tf_operator *diagonal_matrix(tf_context *ctx, int64_t size, double first, double last) {
    tf_sparse *sparse = TF_NEW(ctx, tf_sparse, 1);
    *sparse = (tf_sparse){size, size, TF_NEW(ctx, int64_t, size + 1), TF_NEW(ctx, int32_t, size),
                          TF_NEW(ctx, double, size)};
    for (int64_t i = 0; i < size; i++) {
        sparse->start[i + 1] = i + 1;
        sparse->column[i] = (int32_t)i;
        sparse->value[i] = first + (last - first) * (double)i / (double)(size - 1);
    }
    return tf_matrix_operator(ctx, (tf_matrix){.sparse = sparse}, (tf_shape){2, {size, size}},
                              TF_FLOAT32);
}

static void check_remap(tf_context *ctx, tf_shape from, tf_dtype dtype) {
    const tf_sparse *matrices[] = {tf_picking_matrix(ctx, 7, (tf_span){0, 7, 1}),
                                   tf_resampling_matrix(ctx, 7, 12),
                                   tf_resampling_matrix(ctx, 7, 4), tf_wavelet_matrix(ctx, 7, 3)};
    for (int m = 0; m < TF_COUNT(matrices); m++) {
        tf_shape to = from;
        to.dim[0] = matrices[m]->rows;
        check_adjoint(ctx, tf_remap(ctx, (tf_remapping){"remap", from, to, 0, matrices[m]}, dtype));
    }
}

TEST(the_other_operators_pass_the_dot_test) {
    for (tf_dtype dtype = TF_FLOAT32; dtype <= TF_FLOAT64; dtype++) {
        tf_array tall = random_array(ctx, (tf_shape){2, {2000, 77}}, dtype, 5),
                 taps = random_array(ctx, (tf_shape){3, {2, 3, 4}}, dtype, 6);
        check_adjoint(ctx, dense_operator(ctx, &tall));
        check_adjoint(ctx, tf_convolution(ctx, (tf_shape){3, {5, 6, 7}}, &taps, dtype));
        check_adjoint(ctx,
                      tf_gaussian(ctx, (tf_shape){2, {5, 1100}}, dtype == TF_FLOAT64, 2.5, dtype));
        for (int rank = 1; rank <= 3; rank++)
            check_remap(ctx, (tf_shape){rank, {7, 4, 5}}, dtype);
    }
    check_adjoint(ctx, diagonal_matrix(ctx, 30000, 1, -2));
    check_adjoint(ctx, diagonal_matrix(ctx, 2, 1, -2));
}

static void check_norm(tf_context *ctx, const tf_operator *op, double exact) {
    double bound = *tf_squared_norms(ctx, op, NULL, 2, NULL);
    assert_true(bound >= exact && bound <= 1.05 * exact);
    assert_true(bound == *tf_squared_norms(ctx, op, NULL, 2, NULL));
}

// By the power method, run until it cannot be wrong in the second digit.
static double true_squared_norm(tf_context *ctx, const tf_operator *op) {
    tf_array x = random_array(ctx, op->image, op->dtype, 0),
             y = tf_new_array(ctx, op->data, op->dtype);
    tf_call call = {.count = op->data.dim[0], .threads = 1, .scratch = tf_buffer(ctx, 8 << 20)};
    double length = 0;
    for (int step = 0; step < 300; step++) {
        for (int adjoint = 0; adjoint < 2; adjoint++) {
            call.adjoint = adjoint;
            tf_apply(op, call, adjoint ? &y : &x, adjoint ? &x : &y);
        }
        length = 0;
        for (int64_t i = 0; i < tf_elements(x.shape); i++)
            length = hypot(length, tf_get(x.data, x.dtype, i));
        for (int64_t i = 0; i < tf_elements(x.shape); i++)
            tf_put(x.data, x.dtype, i, tf_get(x.data, x.dtype, i) / length);
    }
    return length;
}

TEST(norms_are_close_upper_bounds_at_any_scale) {
    check_norm(ctx, diagonal_matrix(ctx, 200, 1, 0.01), 1);
    check_norm(ctx, diagonal_matrix(ctx, 50, 0.001, 0.001), 1e-6);
    check_norm(ctx, diagonal_matrix(ctx, 50, 1e-20, -2e-20), 4e-40);
    check_norm(ctx, diagonal_matrix(ctx, 50, 1e25, 1), 1e50);
    tf_array entries = random_array(ctx, (tf_shape){2, {40, 25}}, TF_FLOAT32, 3);
    check_norm(ctx, dense_operator(ctx, &entries),
               true_squared_norm(ctx, dense_operator(ctx, &entries)));
    const double angles[] = {0.3, 0.8, 1.9, 2.2, 3};
    for (int64_t views = 1; views <= 5; views += 4) {
        tf_scan scan = {{3, {views, 2, 20}}, {3, {2, 16, 16}}, angles, 9.8, 0, 1e-6, 1e-6,
                        {1e-6, 1e-6, 1e-6}};
        check_norm(
            ctx, tf_parallel_beam(ctx, tf_beam_of(ctx, &scan), TF_FLOAT32),
            true_squared_norm(ctx, tf_parallel_beam(ctx, tf_beam_of(ctx, &scan), TF_FLOAT64)));
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(parallel_beam_at_any_size),
        cmocka_unit_test(the_fourier_projector_has_an_exact_adjoint),
        cmocka_unit_test(parallel_beam_at_a_real_width),
        cmocka_unit_test(cone_beam_at_any_size),
        cmocka_unit_test(rays_in_any_direction),
        cmocka_unit_test(pet_at_any_span),
        cmocka_unit_test(the_other_operators_pass_the_dot_test),
        cmocka_unit_test(norms_are_close_upper_bounds_at_any_scale),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
