// Sets how long OpenMP's threads spin, unless the user has.
#ifndef TF_PRELOAD_WAITING_H
#define TF_PRELOAD_WAITING_H

// For when libgomp has read the setting, so that other programs do not inherit it.
void tf_restore_environment(void);

#endif
