// Repeatable random numbers: a sequential generator for samplers, and a stateless one for arrays.
#ifndef TF_BASE_RANDOM_H
#define TF_BASE_RANDOM_H

#include <stdint.h>

// The size of the state of MT19937.
enum { TF_TWISTER_WORDS = 624 };

// MT19937, so that a seed gives the sequence that it gives in NumPy and CIL.
typedef struct {
    uint32_t word[TF_TWISTER_WORDS];
    int used;
} tf_twister;

void tf_twister_seed(tf_twister *twister, uint32_t seed);
// In [0, 1), from 53 bits.
double tf_twister_uniform(tf_twister *twister);

// In (0, 1), and a function of its arguments alone, so the same under any layout or thread count.
double tf_hashed_uniform(uint64_t seed, uint64_t index, uint64_t draw);

#endif
