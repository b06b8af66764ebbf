// The HDF5 driver through which drafts are written. The library cannot close a file after a failed
// write, and then crashes when the program exits. So this driver keeps failures to itself, for its
// user to ask about. It takes no lock either: a draft has a name of its own, and some cluster file
// systems have no locks.
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "io/hdf5.h"

typedef struct {
    H5FD_t shared;
    int descriptor;
    haddr_t allocated, written;
    int *error;
} writer;

static void note(writer *w, bool done) {
    if (!done && !*w->error)
        *w->error = errno ? errno : EIO;
}

static H5FD_t *open_draft(const char *name, unsigned flags, hid_t access, haddr_t most) {
    (void)flags, (void)most;
    writer *w = calloc(1, sizeof *w);
    if (!w)
        return NULL;
    w->error = *(int *const *)H5Pget_driver_info(access);
    w->descriptor = open(name, O_RDWR | O_CLOEXEC);
    note(w, w->descriptor >= 0);
    return &w->shared;
}

static herr_t close_draft(H5FD_t *file) {
    writer *w = (writer *)file;
    note(w, close(w->descriptor) == 0);
    free(w);
    return 0;
}

// Those of the default driver, so that files are laid out alike.
static herr_t features(const H5FD_t *file, unsigned long *flags) {
    (void)file;
    *flags = H5FD_FEAT_AGGREGATE_METADATA | H5FD_FEAT_ACCUMULATE_METADATA | H5FD_FEAT_DATA_SIEVE |
             H5FD_FEAT_AGGREGATE_SMALLDATA;
    return 0;
}

static haddr_t get_allocated(const H5FD_t *file, H5FD_mem_t type) {
    (void)type;
    return ((const writer *)file)->allocated;
}

static herr_t set_allocated(H5FD_t *file, H5FD_mem_t type, haddr_t end) {
    (void)type;
    ((writer *)file)->allocated = end;
    return 0;
}

static haddr_t get_written(const H5FD_t *file, H5FD_mem_t type) {
    (void)type;
    return ((const writer *)file)->written;
}

static herr_t read_draft(H5FD_t *file, H5FD_mem_t type, hid_t transfer, haddr_t at, size_t size,
                         void *bytes) {
    (void)type, (void)transfer;
    writer *w = (writer *)file;
    memset(bytes, 0, size);
    note(w, pread(w->descriptor, bytes, size, (off_t)at) >= 0);
    return 0;
}

static herr_t write_draft(H5FD_t *file, H5FD_mem_t type, hid_t transfer, haddr_t at, size_t size,
                          const void *bytes) {
    (void)type, (void)transfer;
    writer *w = (writer *)file;
    for (size_t done = 0; done < size && !*w->error;) {
        ssize_t more =
            pwrite(w->descriptor, (const char *)bytes + done, size - done, (off_t)(at + done));
        note(w, more > 0 || (more < 0 && errno == EINTR));
        done += more > 0 ? (size_t)more : 0;
    }
    w->written = at + size > w->written ? at + size : w->written;
    return 0;
}

static herr_t fit_length(H5FD_t *file, hid_t transfer, hbool_t is_closing) {
    (void)transfer, (void)is_closing;
    writer *w = (writer *)file;
    if (w->allocated != w->written)
        note(w, ftruncate(w->descriptor, (off_t)w->allocated) == 0);
    w->written = w->allocated;
    return 0;
}

hid_t tf_h5_register_writer(void) {
    static const H5FD_class_t driver = {
#if H5_VERSION_GE(1, 13, 2)
        .version = H5FD_CLASS_VERSION,
        .value = H5_VFD_RESERVED + 1,
#endif
        .name = "tomofuse",
        .maxaddr = INT64_MAX,
        .fc_degree = H5F_CLOSE_WEAK,
        .fapl_size = sizeof(int *),
        .open = open_draft,
        .close = close_draft,
        .query = features,
        .get_eoa = get_allocated,
        .set_eoa = set_allocated,
        .get_eof = get_written,
        .read = read_draft,
        .write = write_draft,
        .truncate = fit_length,
        .fl_map = H5FD_FLMAP_DICHOTOMY
    };
    return H5FDregister(&driver);
}
