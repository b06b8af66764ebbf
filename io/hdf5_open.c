// Opens an HDF5 file as whichever kind of scan or array it holds.
#include "base/pool.h"
#include "io/formats.h"
#include "io/hdf5.h"

static tf_source *browse(tf_context *ctx, hid_t file, tf_request request) {
    tf_source *source = tf_new_source(ctx, request);
    tf_names paths = tf_h5_datasets(ctx, file);
    TF_EACH (path, paths) {
        tf_h5 *dataset = tf_h5_own(ctx, H5Dopen2(file, *path, H5P_DEFAULT));
        tf_h5 *space = dataset ? tf_h5_own(ctx, H5Dget_space(dataset->id)) : NULL;
        hsize_t dims[H5S_MAX_RANK];
        tf_text line = {.ctx = ctx};
        int rank = space ? H5Sget_simple_extent_dims(space->id, dims, NULL) : 0;
        for (int a = 0; a < rank; a++)
            tf_print(&line, "%s%llu", a ? " x " : "", (unsigned long long)dims[a]);
        TF_PUSH(ctx, source->contents,
                tf_format(ctx, "%s: %s", *path, rank > 0 ? line.at : "one value"));
        tf_release(ctx, space);
        tf_release(ctx, dataset);
    }
    return paths.count ? source : NULL;
}

typedef struct {
    tf_context *ctx;
    tf_request request;
    unsigned flags;
    tf_source *source;
} opening;

static void open_file(void *argument) {
    opening *o = argument;
    tf_context *ctx = o->ctx;
    tf_request request = o->request;
    const tf_h5 *file = tf_h5_own(ctx, tf_h5_open(request.path, o->flags));
    if (!file)
        tf_refuse(ctx, request.place, "cannot read %s as HDF5: %s", request.path, tf_h5_cause(ctx));
    tf_source *source = request.dataset ? NULL : tf_open_cil(ctx, file->id, request);
    if (!source && request.channel >= 0)
        tf_refuse(ctx, request.place, "%s has no channels", request.path);
    if (!source && !request.dataset)
        source = tf_open_exchange(ctx, file->id, request);
    if (!source)
        source = tf_open_nxtomo(ctx, file->id, request);
    if (!source && request.dataset)
        source = tf_h5_array(ctx, file->id, request, request.dataset);
    if (!source && request.is_browsing)
        source = browse(ctx, file->id, request);
    if (!source)
        tf_refuse(ctx, request.place,
                  "%s is not Data Exchange, NXtomo or CIL's NeXus, so name an array in it with "
                  "'dataset'%s",
                  request.path, tf_h5_suggest(ctx, file->id, "/data"));
    o->source = source;
}

// SWMR mode is the second choice, since in it the library does not notice a file that is cut short.
tf_source *tf_open_hdf5(tf_context *ctx, tf_request request) {
    TF_H5_LOCK(ctx);
    opening o = {ctx, request, 0, NULL};
    tf_pool *first_try = tf_new_pool(ctx);
    tf_pool_scope scope = tf_enter_pool(ctx, first_try);
    tf_status status = tf_try(ctx, open_file, &o);
    tf_leave_pool(&scope);
    (tf_h5_met_writer() ? tf_free_pool : tf_merge_pool)(ctx, first_try);
    if (!tf_h5_met_writer() && status != TF_OK)
        tf_fail_again(ctx);
    if (!tf_h5_met_writer())
        return o.source;

    o.flags = H5F_ACC_SWMR_READ;
    open_file(&o);
    tf_warn(ctx, request.place,
            "%s is still being written, or its writer never closed it; it is read as it stands",
            request.path);
    return o.source;
}
