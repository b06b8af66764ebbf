// What `compare`, `init` and `selftest` may ask of a session: to run one node at a time, of graphs
// that they make. All are for use inside a public call.
#ifndef TF_ENGINE_API_TRIALS_H
#define TF_ENGINE_API_TRIALS_H

#include "base/map.h"
#include "graph/attributes.h"
#include "io/load.h"
#include "runtime/history.h"

// Another session, whose runs compute only the wanted node and what it needs. If it shares, it has
// this one's arrays and device, reports progress through it, and stops with it. Give it to
// tf_release.
tf_session *tf_open_helper(tf_session *session, const char *wanted, bool shares);

typedef struct {
    const tf_xml *xml; // the graph that is loaded, or NULL
    int threads;
    bool on_gpu, has_callbacks;
} tf_session_facts;
tf_session_facts tf_facts_of(const tf_session *session);
bool tf_has_bound_array(tf_session *session, const char *id);

// While `work` runs, the session keeps its data and its compiled code from one graph to the next,
// and writes no checkpoint. Afterwards it has its own graph and settings again.
void tf_with_trials(tf_session *session, void (*work)(void *), void *argument);

// Checks a graph, which the calls below are then about.
void tf_check_trial(tf_session *session, const tf_xml *xml);
// The same for a graph that lacks too much to be checked. Only the next two calls may follow.
const tf_graph *tf_open_trial(tf_session *session, const tf_xml *xml);
tf_attributes tf_trial_attributes(tf_session *session, const tf_node *node);
// Of a data node's first channel.
tf_reading tf_trial_reading(tf_session *session, const tf_node *node);
// The nodes of such a graph, with the choices of `auto` made, in the caller's own memory.
const tf_graph *tf_trial_graph(tf_session *session, tf_xml *xml);

// Of a node and all that it depends on. `by_content` counts files by their data, which it loads.
uint64_t tf_trial_fingerprint(tf_session *session, const char *id, bool by_content);
// Of the results that it needs, directly or not.
tf_fingerprints tf_trial_needs(tf_session *session, const char *id);
// On the device that it would run on. Unless `left_out` is NULL, it counts neither those results
// nor the program itself.
double tf_trial_peak_bytes(tf_session *session, const char *id, const tf_fingerprints *left_out);
// Progress reports call it `label`, if that is not NULL. The array and the history are valid until
// the next graph is checked.
const tf_array *tf_run_trial(tf_session *session, const char *id, const char *label);
const tf_history *tf_trial_history(tf_session *session, const char *id);
// Writes a node that has run, and its history, under another name.
void tf_save_trial(tf_session *session, const char *id, const char *path, const char *name);

// Refuses a file that cannot be written, or that is an input; `input` may name one more of those.
void tf_check_trial_output(tf_session *session, const char *path, const char *input);
// Fails now if the device cannot be opened.
void tf_check_trial_device(tf_session *session);
// A call on a helper, like a public one. It opens the GPU, and gives some lines about it.
tf_status tf_describe_trial_device(tf_session *helper, const char **text);

#endif
