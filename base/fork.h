// Lets a child that is forked after a run make runs of its own.
#ifndef TF_BASE_FORK_H
#define TF_BASE_FORK_H

void tf_prepare_for_forks(void);

#endif
