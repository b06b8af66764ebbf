// tomofuse: compiles and runs iterative reconstructions that are declared as XML graphs.
//
// No call exits or prints. A call that fails returns its status, and tf_error gives the reason.
// Sessions share nothing; one session serves one thread at a time.
#ifndef TOMOFUSE_H
#define TOMOFUSE_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

// These are also the exit statuses of the command line.
typedef enum {
    TF_OK = 0,
    TF_INTERNAL = 1,    // a fault in tomofuse
    TF_BAD_INPUT = 2,   // a bad call, graph or data file
    TF_DIVERGED = 3,    // an iteration diverged
    TF_NO_RESOURCE = 4, // not enough memory, disk or device
} tf_status;

typedef enum {
    TF_OPTION_THREADS, // 0, the default, is every core
    TF_OPTION_FUSE,    // 0 gives each operation a kernel of its own
    TF_OPTION_REWRITE, // 0 turns off the rewrites that use linearity
} tf_option;

typedef enum { TF_EMIT_SUMMARY, TF_EMIT_IR, TF_EMIT_LLVM, TF_EMIT_DOT } tf_emit;

// A solver's progress. Later releases may add fields at the end.
typedef struct {
    const char *solver;
    int64_t iteration;
    double objective; // at the latest record
    double passes, work, seconds;
    double nrmse;    // NaN without a reference
    double fraction; // of the way to the nearest stopping limit; negative if that is unknown
    int recorded;    // this is an entry of the history, not a report between two entries
    int last;
} tf_progress;

typedef struct tf_session tf_session;

const char *tf_version(void);

// Returns NULL only when there is no memory.
tf_session *tf_open(void);
// Frees the session, and every text that it returned.
void tf_close(tf_session *session);
const char *tf_error(const tf_session *session);

void tf_on_warning(tf_session *session, void (*callback)(const char *message, void *user),
                   void *user);
void tf_on_progress(tf_session *session, void (*callback)(const tf_progress *progress, void *user),
                    void *user);
tf_status tf_set_option(tf_session *session, tf_option option, int value);

// A session holds one graph. Relative paths in `xml` start from the folder of `name`.
tf_status tf_load_file(tf_session *session, const char *path);
tf_status tf_load_string(tf_session *session, const char *xml, const char *name);
// Applies "ID.ATTRIBUTE=VALUE" or "PARAM=VALUE", after loading and before any call below.
tf_status tf_set(tf_session *session, const char *assignment);

// Validates the graph and the shapes of its files. No solver runs.
tf_status tf_check(tf_session *session);
tf_status tf_explain(tf_session *session, tf_emit emit, const char **text);
// Refuses a path that cannot be written, or that is one of the graph's inputs.
tf_status tf_check_output(tf_session *session, const char *path);
tf_status tf_run(tf_session *session);

// After tf_run: the shape of a solver's result or of saved data, slowest axis first.
tf_status tf_result_shape(tf_session *session, const char *id, int *rank, int64_t shape[4]);
// Copies that result into `values`, in file order.
tf_status tf_read_result(tf_session *session, const char *id, double *values);
// An entry of a solver's history, from 0; `record` is set to NULL past the last one.
tf_status tf_read_record(tf_session *session, const char *id, int index,
                         const tf_progress **record);
// Writes the results and histories as HDF5. An existing file is replaced only by a whole one.
tf_status tf_save(tf_session *session, const char *path);
// Writes one result as STIR Interfile: an image to NAME.hv and NAME.v, or a PET sinogram to
// NAME.hs and NAME.s. Before tf_run, it only checks that it could.
tf_status tf_export(tf_session *session, const char *id, const char *path);
// Writes a PNG of the middle slices of the last result that is an image.
tf_status tf_save_picture(tf_session *session, const char *path);

// Describes the built-in types; or, given one, its attributes and definition. Needs no graph.
tf_status tf_list(tf_session *session, const char *type, const char **text);

#ifdef __cplusplus
}
#endif

#endif
