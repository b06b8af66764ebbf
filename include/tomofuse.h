// tomofuse: compiles and runs iterative reconstructions that are declared as XML graphs.
//
// No call exits or prints. A call that fails returns its status, and tf_error gives the reason.
// Sessions share nothing; one session serves one thread at a time. Arrays are in file order,
// slowest axis first.
#ifndef TOMOFUSE_H
#define TOMOFUSE_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

// The first five are also the exit statuses of the command line.
typedef enum {
    TF_OK = 0,
    TF_INTERNAL = 1,    // a fault in tomofuse
    TF_BAD_INPUT = 2,   // a bad call, graph or data file; or a callback that failed
    TF_DIVERGED = 3,    // an iteration diverged
    TF_NO_RESOURCE = 4, // not enough memory, disk or device
    TF_STOPPED = 5,     // by tf_stop
} tf_status;

typedef enum {
    TF_OPTION_THREADS,    // 0, the default, is every core
    TF_OPTION_FUSE,       // 0 gives each operation a kernel of its own
    TF_OPTION_REWRITE,    // 0 turns off the rewrites that use linearity
    TF_OPTION_DEVICE,     // a tf_device
    TF_OPTION_KEEP_STATE, // 1 keeps the last solver's state: in the checkpoint if there is one, and
                          // otherwise in memory for tf_continue
    TF_OPTION_KEEP_DATA,  // 1 keeps all data in memory, so that another run need not load it
    TF_OPTION_MPI,        // 1 joins the other ranks, if mpirun started this process. All of them
                          // must then make the same calls
} tf_option;

typedef enum { TF_DEVICE_CPU, TF_DEVICE_CUDA } tf_device;
typedef enum {
    TF_EMIT_SUMMARY,
    TF_EMIT_IR,
    TF_EMIT_LLVM,
    TF_EMIT_DOT,
    TF_EMIT_CUDA,
    TF_EMIT_GRAPH,
} tf_emit;

// A solver's progress. Later releases may add fields at the end.
typedef struct {
    const char *solver;
    int64_t iteration;
    double objective; // at the latest record; NaN for an FDK that runs by slabs
    double passes, work, seconds;
    double nrmse;    // NaN without a reference
    double fraction; // of the way to the nearest stopping limit; negative if that is unknown
    int recorded;    // this is an entry of the history, not a report between two entries
    int last;
    double distance; // from the minimiser, as last estimated; NaN if the solver has no `distance`
    // If slabs run in turn, which of them this is, from 1; and otherwise 0. The objective and the
    // other sums are then those of the slabs so far, and only the last slab's reports are records.
    int slab, slabs;
    // What to show a person: the solver's id, or the purpose of one that the graph does not name.
    // It is NULL in a record that is read from the history.
    const char *title;
} tf_progress;

typedef struct tf_session tf_session;

// Sessions

const char *tf_version(void);
// Returns NULL only when there is no memory.
tf_session *tf_open(void);
// Frees the session, and every text that it returned.
void tf_close(tf_session *session);
const char *tf_error(const tf_session *session);
// Options are set before the graph is checked or run.
tf_status tf_set_option(tf_session *session, tf_option option, int value);
// Caps the memory that a run takes on each rank, in bytes; 0, the default, is whatever is free. A
// CT graph that needs more runs as slabs in turn, and its results stay on disk: beside the
// checkpoint, or else in TMPDIR. It is set like an option.
tf_status tf_limit_memory(tf_session *session, int64_t bytes);
// 0, unless TF_OPTION_MPI has joined others. Rank 0 writes the files.
int tf_rank(const tf_session *session);
int tf_rank_count(const tf_session *session);

void tf_on_warning(tf_session *session, void (*callback)(const char *message, void *user),
                   void *user);
// It is called for each record, and about ten times a second in between. It may call tf_stop, and
// the calls that read results.
void tf_on_progress(tf_session *session, void (*callback)(const tf_progress *progress, void *user),
                    void *user);

// Graphs

// A session holds one graph. Relative paths in `xml` start from the folder of `name`.
tf_status tf_load_file(tf_session *session, const char *path);
tf_status tf_load_string(tf_session *session, const char *xml, const char *name);
// Applies "ID.ATTRIBUTE=VALUE" or "PARAM=VALUE". After a run, the next run computes only what the
// change affects, and compiles only code that it has not seen.
tf_status tf_set(tf_session *session, const char *assignment);

typedef struct {
    void *data;
    int is_double; // or float
    int rank;
    int64_t shape[4];
} tf_tensor;

// Gives a <data> node its array, in place of any file or value. The memory is only read, and must
// stay valid until the session is closed or the id is bound again. Bind again after changing it.
// The ids "ID.flats" and "ID.darks" stand for those files of the node.
tf_status tf_bind_array(tf_session *session, const char *id, const tf_tensor *array);

// Along each axis, so many entries from the first. Those of axis 0 are `step` apart.
typedef struct {
    int rank;
    int64_t first[4], count[4], step;
} tf_box;

// The same for an array that the caller reads, part by part, so it may be of any type and size.
// `read` fills the values in file order and returns 0. It may be called on another thread.
tf_status tf_bind_reader(tf_session *session, const char *id, int rank, const int64_t *shape,
                         int (*read)(const tf_box *box, double *values, void *user), void *user);

// Compressed sparse rows. Within a row, the columns rise.
typedef struct {
    int64_t rows, columns;
    const int64_t *start; // rows + 1 of them
    const int32_t *column;
    const double *value;
} tf_sparse_matrix;

// The same for a matrix that stays sparse. It is read where it lies, and so must not change.
tf_status tf_bind_sparse(tf_session *session, const char *id, const tf_sparse_matrix *matrix);

// What a node of type "external" wants done. The arrays have the graph's precision, except that an
// output of rank 0 is a double. They are valid only during the call.
//
//   element          name         input           aside       output
//   operator         "forward"    image                       data
//                    "adjoint"    data                        image
//   function         "value"      v                           a number
//                    "gradient"   v                           like v
//                    "prox"       v               step        like v
//   preconditioner   "scale"      the iterate                 like it
//   step             "choose"     the iterate     gradient    a number
typedef struct {
    const char *name;
    tf_tensor input, aside, output; // a step that is one number has the shape [1]
    const int32_t *views;           // of one subset, for an operator that splits; or NULL for all
} tf_task;

// The callback fills the output and returns 0. Anything else ends the run with TF_BAD_INPUT.
tf_status tf_bind_callback(tf_session *session, const char *id,
                           int (*callback)(const tf_task *task, void *user), void *user);

// Validates the graph and the shapes of its files. No solver runs.
tf_status tf_check(tf_session *session);
tf_status tf_explain(tf_session *session, tf_emit emit, const char **text);
// What "ID.ATTRIBUTE" or "PARAM" comes to, with what files, defaults and "auto" have given it.
// A projector also has a "range", which is the shape of its data, and a result has a "voxel-size".
// The count is 0 if there is nothing. The values are valid until this is next called.
tf_status tf_read_numbers(tf_session *session, const char *name, const double **values,
                          int64_t *count);
// Applies a projector or a matrix, or its adjoint, from one of the caller's arrays to another. They
// have the graph's precision. Each direction is compiled at its first call.
tf_status tf_apply_operator(tf_session *session, const char *id, int adjoint,
                            const tf_tensor *argument, const tf_tensor *result);

// Running

// Refuses a path that cannot be written, has no room for the results, or is one of the inputs.
tf_status tf_check_output(tf_session *session, const char *path);
// Saves the state of a run to `path` every so many seconds (0 for never), and when it is stopped.
// With `resume`, the run goes on from that file if it exists. tf_save removes it after a whole run.
tf_status tf_set_checkpoint(tf_session *session, const char *path, double seconds, int resume);
// Runs to the end, from wherever the session stands.
tf_status tf_run(tf_session *session);
// The same, but returns after so many iterations. With 0, it only loads and compiles.
tf_status tf_run_steps(tf_session *session, int64_t iterations);
// Whether the whole graph has run.
int tf_is_done(const tf_session *session);
// After a whole run with TF_OPTION_KEEP_STATE: so many more iterations of the last solver.
tf_status tf_continue(tf_session *session, int64_t iterations);
// Has the run return TF_STOPPED after the iteration in hand. It is safe in a signal handler, and
// from another thread. The results so far can be read and saved, and the run can go on.
void tf_stop(tf_session *session);

// Results

// Whether there is anything to read or save yet.
int tf_has_results(const tf_session *session);
// The shape of a solver's result or of saved data.
tf_status tf_result_shape(tf_session *session, const char *id, int *rank, int64_t shape[4]);
// Copies that result into `values`. With several ranks, only rank 0 gets it.
tf_status tf_read_result(tf_session *session, const char *id, double *values);
// The same in the graph's own precision, into memory that the caller points `result->data` to.
// It sets the other fields, and with NULL data does only that.
tf_status tf_read_tensor(tf_session *session, const char *id, tf_tensor *result);
// An entry of a solver's history, from 0; `record` is set to NULL past the last one.
tf_status tf_read_record(tf_session *session, const char *id, int index,
                         const tf_progress **record);
// One of a solver's measures, from 0, with a value for each record; `name` is NULL past the last.
tf_status tf_read_measure(tf_session *session, const char *id, int index, const char **name,
                          const double **values);
// The subset drawn in each iteration. These pointers are valid until the session next runs.
tf_status tf_read_draws(tf_session *session, const char *id, const int32_t **subsets,
                        int64_t *count);
// The ids of the solvers and the saved data, with a space between each two.
tf_status tf_result_ids(tf_session *session, const char **ids);

// Writes the results and histories as HDF5. An existing file is replaced only by a whole one.
tf_status tf_save(tf_session *session, const char *path);
// Writes one result in the format that the path ends in: .npy, .nxs, .tif, "/" for a folder of
// TIFFs, or STIR's Interfile (.hv for an image, .hs for a PET sinogram). Before there are results,
// it only checks that it could.
tf_status tf_export(tf_session *session, const char *id, const char *path);
// Writes a PNG of the middle slices of the last result that is an image.
tf_status tf_save_picture(tf_session *session, const char *path);

// Studies

typedef struct {
    const char *report;      // the HTML file; CSV files and references go beside it
    const char *const *vary; // each is "ID.ATTRIBUTE=A,B,C" or "PARAM=A,B,C"
    int vary_count;
    const char *reference;   // an output file that holds the solution, or NULL
    double reference_passes; // for one that must be computed; 0 for the default
    double threshold;        // of NRMSE, by which variants are ranked; 0 for the default
} tf_study;

// Runs every combination, and writes the report. `table` is set to its ranking, as plain text.
tf_status tf_compare(tf_session *session, const tf_study *study, const char **table);

// As tf_starting_graph, for the file or the bound array of the loaded graph's <data> node "b". For
// a CT scan, it builds on the attributes of that node and of any projector "A", and chooses no
// weight if there is a <param> "alpha". It reports its progress, and tf_stop ends it.
tf_status tf_complete_graph(tf_session *session, const char **xml);

// These need no graph.

// Describes the built-in types; or, given one, its attributes and definition.
tf_status tf_list(tf_session *session, const char *type, const char **text);
// The same for a program, as XML: each <element> has its <attribute>s, and each <type> has its own.
tf_status tf_definitions(tf_session *session, const char **xml);
// An XML Schema for graphs.
tf_status tf_schema(tf_session *session, const char **text);
// What a data file holds.
tf_status tf_describe_file(tf_session *session, const char *path, const char **text);
// Checks every kind of kernel on the session's device against the CPU, and times the projectors. It
// returns TF_INTERNAL if a check fails. Even after a failure, `report` has all that was found.
tf_status tf_selftest(tf_session *session, const char **report);
// A graph to start from, for a data file.
tf_status tf_starting_graph(tf_session *session, const char *path, const char **xml);

#ifdef __cplusplus
}
#endif

#endif
