#include <stdlib.h>

#include "base/array.h"
#include "base/file.h"
#include "base/text.h"
#include "tests/support/fixture.h"

// A scheduler puts its limit on the job's group, and the process is in one below that.
TEST(the_limit_of_any_group_above_counts) {
    const char *root = mkdtemp(tf_format(ctx, "groups-XXXXXX"));
    const char *folders[] = {"job", "job/step", "memory", "memory/old"};
    const char *files[][2] = {{"job/memory.max", "5000\n"},
                              {"job/step/memory.max", "max\n"},
                              {"memory/old/memory.limit_in_bytes", "7000\n"},
                              {"new", "0::/job/step\n"},
                              {"old", "5:cpu:/job\n4:memory:/old/gone\n"},
                              {"free", "0::/\n"}};
    for (int f = 0; f < TF_COUNT(folders); f++)
        tf_make_folder(ctx, tf_format(ctx, "%s/%s", root, folders[f]));
    for (int f = 0; f < TF_COUNT(files); f++)
        tf_write_text_file(ctx, tf_format(ctx, "%s/%s", root, files[f][0]), files[f][1]);
    int64_t limits[3];
    for (int f = 3; f < TF_COUNT(files); f++)
        limits[f - 3] = tf_cgroup_limit(tf_format(ctx, "%s/%s", root, files[f][0]), root);
    for (int f = 0; f < TF_COUNT(files); f++)
        remove(tf_format(ctx, "%s/%s", root, files[f][0]));
    for (int f = TF_COUNT(folders) - 1; f >= 0; f--)
        remove(tf_format(ctx, "%s/%s", root, folders[f]));
    remove(root);
    assert_true(limits[0] == 5000 && limits[1] == 7000 && limits[2] == INT64_MAX);
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_limit_of_any_group_above_counts)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
