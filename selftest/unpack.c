#include "selftest/unpack.h"

#include <errno.h>
#include <ftw.h>
#include <stdlib.h>

#include "base/embedded.h"
#include "base/file.h"
#include "base/text.h"

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk) {
    (void)status, (void)kind, (void)walk;
    return remove(path);
}

static void remove_folder(void *folder) {
    nftw(folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

const char *tf_unpack_selftest(tf_context *ctx) {
    const char *parent = tf_temporary_folder("/tmp");
    char *folder = tf_format(ctx, "%s/tomofuse-XXXXXX", parent);
    if (!mkdtemp(folder))
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE,
                "cannot make a folder in %s: %s; set TMPDIR to another", parent, strerror(errno));
    tf_own(ctx, folder, remove_folder);
    for (const tf_embedded_file *file = tf_selftest_files; file->name; file++) {
        const char *name = strchr(file->name, '/');
        tf_make_folder(ctx,
                       tf_format(ctx, "%s%.*s", folder, (int)(strrchr(name, '/') - name), name));
        tf_write_text_file(ctx, tf_format(ctx, "%s%s", folder, name), file->text);
    }
    return folder;
}
