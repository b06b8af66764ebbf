#include "operators/partition.h"
#include "runtime/sampler.h"
#include "tests/support/fixture.h"

static void check_partition(tf_context *ctx, int64_t rows, int64_t subsets,
                            tf_partition_mode mode) {
    const tf_partition *partition = tf_new_partition(ctx, TF_NOWHERE, rows, subsets, mode, 5);
    int *seen = TF_NEW(ctx, int, rows);
    for (int64_t i = 0, next = 0; i < subsets; i++) {
        assert_int_equal(tf_subset_size(partition, i), rows / subsets + (i < rows % subsets));
        for (int64_t j = 0; j < tf_subset_size(partition, i); j++, next++) {
            int32_t row = tf_subset_rows(partition, i)[j];
            assert_in_range(row, 0, rows - 1);
            assert_int_equal(seen[row]++, 0);
            if (mode != TF_SHUFFLED)
                assert_int_equal(row, mode == TF_STAGGERED ? i + j * subsets : next);
        }
    }
}

TEST(each_view_is_in_exactly_one_subset) {
    for (tf_partition_mode mode = TF_STAGGERED; mode <= TF_SHUFFLED; mode++) {
        for (int64_t rows = 1; rows <= 40; rows++)
            for (int64_t subsets = 1; subsets <= rows; subsets++)
                check_partition(ctx, rows, subsets, mode);
        check_partition(ctx, 900, 35, mode);
    }
}

TEST(a_shuffle_depends_on_its_seed_alone) {
    const int32_t *rows[3];
    for (uint32_t run = 0; run < 3; run++)
        rows[run] = tf_new_partition(ctx, TF_NOWHERE, 40, 4, TF_SHUFFLED, run / 2)->row;
    assert_memory_equal(rows[0], rows[1], 40 * sizeof(int32_t));
    assert_memory_not_equal(rows[0], rows[2], 40 * sizeof(int32_t));
}

static void check_draws(tf_stream *stream, const int32_t *wanted, int count) {
    for (int k = 0; k < count; k++)
        assert_int_equal(tf_sample(stream, k), wanted[k]);
    tf_sample(stream, 1000);
    assert_int_equal(tf_sample(stream, 2), wanted[2]);
}

TEST(samplers_give_the_sequences_of_cil) {
    const double tenths[] = {0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1};
    check_draws(tf_cycle(ctx, tf_staggered_order(ctx, 10, 4), 10),
                (int32_t[]){0, 4, 8, 1, 5, 9, 2, 6, 3, 7, 0}, 11);
    check_draws(tf_cycle(ctx, tf_herman_meyer_order(ctx, 12), 12),
                (int32_t[]){0, 6, 3, 9, 1, 7, 4, 10, 2, 8, 5, 11}, 12);
    check_draws(tf_with_replacement(ctx, tenths, 10, 40), (int32_t[]){4, 0, 7, 2, 4, 3, 5, 6, 7, 6},
                10);
    check_draws(tf_without_replacement(ctx, 10, 40), (int32_t[]){4, 0, 7, 2, 3, 5, 6, 9, 8, 1}, 10);
}

TEST(orders_visit_each_subset_once_a_pass) {
    for (int64_t count = 1; count <= 40; count++) {
        tf_stream *streams[] = {tf_cycle(ctx, tf_herman_meyer_order(ctx, count), count),
                                tf_cycle(ctx, tf_staggered_order(ctx, count, 7), count),
                                tf_without_replacement(ctx, count, 3)};
        for (int s = 0; s < TF_COUNT(streams); s++) {
            int *visits = TF_NEW(ctx, int, count);
            for (int64_t k = 0; k < 3 * count; k++)
                assert_int_equal(visits[(int)tf_sample(streams[s], (double)k)]++, k / count);
        }
    }
    assert_memory_equal(tf_herman_meyer_order(ctx, 7), ((int32_t[]){0, 3, 6, 2, 5, 1, 4}),
                        7 * sizeof(int32_t));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_view_is_in_exactly_one_subset),
        cmocka_unit_test(a_shuffle_depends_on_its_seed_alone),
        cmocka_unit_test(samplers_give_the_sequences_of_cil),
        cmocka_unit_test(orders_visit_each_subset_once_a_pass),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
