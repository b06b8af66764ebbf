#include "base/random.h"

void tf_twister_seed(tf_twister *twister, uint32_t seed) {
    for (uint32_t i = 0; i < TF_TWISTER_WORDS; i++) {
        twister->word[i] = seed;
        seed = 1812433253U * (seed ^ (seed >> 30)) + i + 1;
    }
    twister->used = TF_TWISTER_WORDS;
}

static void twist(tf_twister *twister) {
    uint32_t *word = twister->word;
    for (int i = 0; i < TF_TWISTER_WORDS; i++) {
        uint32_t joined =
            (word[i] & 0x80000000U) | (word[(i + 1) % TF_TWISTER_WORDS] & 0x7fffffffU);
        word[i] = word[(i + 397) % TF_TWISTER_WORDS] ^ (joined >> 1) ^ ((joined & 1) * 0x9908b0dfU);
    }
    twister->used = 0;
}

static uint32_t next_word(tf_twister *twister) {
    if (twister->used == TF_TWISTER_WORDS)
        twist(twister);
    uint32_t bits = twister->word[twister->used++];
    bits ^= bits >> 11;
    bits ^= (bits << 7) & 0x9d2c5680U;
    bits ^= (bits << 15) & 0xefc60000U;
    return bits ^ (bits >> 18);
}

double tf_twister_uniform(tf_twister *twister) {
    double high = next_word(twister) >> 5;
    double low = next_word(twister) >> 6;
    return (high * 0x1p26 + low) * 0x1p-53;
}

// SplitMix64's output function.
static uint64_t scramble(uint64_t bits) {
    bits += 0x9e3779b97f4a7c15U;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9U;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebU;
    return bits ^ (bits >> 31);
}

double tf_hashed_uniform(uint64_t seed, uint64_t index, uint64_t draw) {
    uint64_t bits = scramble(scramble(scramble(seed) ^ index) ^ draw);
    return ((double)(bits >> 12) + 0.5) * 0x1p-52;
}
