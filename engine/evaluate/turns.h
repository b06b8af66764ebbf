// Runs a graph that does not fit in memory as overlapping slabs, in turn. Nodes are still taken one
// at a time, and each sweeps over all the slabs. A large array is held only for the slab in hand: a
// file's is read and an expression's is computed when a program needs it, and a saved one is kept
// on disk. Ranks take one slab each in a round.
#ifndef TF_ENGINE_EVALUATE_TURNS_H
#define TF_ENGINE_EVALUATE_TURNS_H

#include "engine/evaluate/revision.h"
#include "ir/slabs.h"

typedef TF_LIST(tf_slab) tf_slabs;

// Where a solver's sweep stood after its last whole round.
typedef struct {
    const tf_node *node;     // NULL if no sweep has finished a round
    int32_t *is_done;        // by slice
    double iterations;       // that each slab makes; NaN until the first has stopped
    bool met_limit;          // that slab was stopped by a count or the clock
    double size, seam;       // squared norms: of the slices that are done, and of the worst misfit
    TF_LIST(double) seconds; // by record, summed over the rounds
    double *tally;           // packed
    int64_t tally_size;
} tf_sweep_position;

typedef struct tf_turns {
    tf_slab_plan plan;
    tf_slab_plan *side_by_side; // the ranks' plan that it replaced; or NULL
    int64_t depth;              // of the volume
    int64_t thickest;           // that fits in memory, with its overlap
    const char *whole_need;     // the memory that the graph would need without slabs, in words
    int overlap;
    bool has_seams; // iterations carry a slab's edge further in than any overlap
    tf_pool *pool;  // of the slab in hand; NULL between slabs
    tf_slab next;   // that this rank takes; or of no slices
    bool is_band;   // the slab in hand is the only one that its program needs
    tf_code_cache code;
    tf_sweep_position position;
    struct tf_spool *spool; // see engine/files/spool.h
} tf_turns;

// turn_plan.c
// Decides how the nodes that are needed, by index, can be cut, and sets revision->turns. If they
// cannot, it returns why.
const char *tf_plan_turns(tf_revision *revision, const bool *needed);
// Takes that back.
void tf_cancel_turns(tf_revision *revision);

// turns.c
// The slabs of the slices that are not done, in order. `is_done` may be NULL.
tf_slabs tf_cut_volume(const tf_revision *revision, const int32_t *is_done);
// The one slab that owns these slices.
tf_slab tf_overlapped(const tf_turns *turns, int64_t first, int64_t count);
int tf_rounds_of(const tf_revision *revision, tf_slabs slabs);
// Has plans made for this slab from now on.
void tf_aim_at(tf_turns *turns, tf_slab slab);
// Ends any turn, and begins that of this rank's slab in the round.
void tf_take_turn(tf_revision *revision, tf_slabs slabs, int round);
// Frees all that the slab in hand has, its machine too. It does nothing between slabs.
void tf_end_turn(tf_revision *revision);
// Also abandons what is read ahead.
void tf_end_sweep(tf_revision *revision);

// programs.c
// That of the slab in hand, or else the revision's.
tf_pool *tf_pool_in_hand(const tf_revision *revision);
bool tf_is_cut(const tf_revision *revision, const tf_node_output *output);
tf_tally *tf_tally_of(const tf_revision *revision, const tf_node *node);

// sweep.c
// Those that a plan runs on: all, or the one with its band, or none if nothing in it is cut.
tf_slabs tf_slabs_for(const tf_revision *revision, const tf_plan *plan);
// Takes the round's turn and calls `start`, which starts a program with that tally. If the program
// meets a sum that steers it, all the slabs add to that first.
void tf_start_turn(tf_revision *revision, tf_slabs slabs, int round, tf_tally *tally,
                   void (*start)(void *), void *argument);
// Writes what the slab in hand owns of a saved result.
void tf_spool_slab(tf_revision *revision, tf_node_output *output, const tf_array *array);
// Does all that a data node needs before others read it. That is tf_compute, but for slabs in turn.
void tf_settle_data(tf_revision *revision, const tf_node *node);

// lead.c
// Puts first the slab that is most like the whole volume, and then its neighbours outwards.
void tf_choose_lead(tf_revision *revision, const tf_node *solver, tf_slabs *slabs);

#endif
