// This gives the numbers of base/random.c and noise.c.
INLINE u64 scramble(u64 bits) {
    bits += 0x9e3779b97f4a7c15ULL;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9ULL;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebULL;
    return bits ^ (bits >> 31);
}

INLINE double uniform(u64 key, u64 draw) {
    return ((double)(scramble(key ^ draw) >> 12) + 0.5) / 4503599627370496.0;
}

template <class G> INLINE u64 key_of(point p, u64 seed = G::SEED) {
    const u64 index = G::FIRST + p.z * G::PER_Z + p.y * G::PER_Y + p.x;
    return scramble(scramble(seed) ^ index);
}

INLINE real normal(u64 key) {
    return real(sqrt(-2 * log(uniform(key, 0))) * cospi(2 * uniform(key, 1)));
}

template <class G> INLINE real normal_noise(const call &, int i, int j, int k, int) {
    return normal(key_of<G>(from_data<G>(i, j, k)));
}

template <class G> INLINE real seeded_noise(const call &c, int i, int j, int k, int) {
    const point p = from_data<G>(i, j, k);
    return normal(key_of<G>(p, u64(input_at<G>(c, p))));
}

template <class G> INLINE real uniform_noise(const call &, int i, int j, int k, int) {
    return real(uniform(key_of<G>(from_data<G>(i, j, k)), 0) - 0.5);
}

INLINE double large_count(double mean, u64 key) {
    const double b = 0.931 + 2.53 * sqrt(mean), a = -0.059 + 0.02483 * b;
    for (u64 draw = 0;; draw += 2) {
        const double u = uniform(key, draw) - 0.5, v = uniform(key, draw + 1), edge = 0.5 - fabs(u);
        const double count = floor((2 * a / edge + b) * u + mean + 0.43);
        if (edge >= 0.07 && v <= 0.9277 - 3.6224 / (b - 2))
            return count;
        if (count >= 0 && (edge >= 0.013 || v <= edge) &&
            log(v * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b)) <=
                count * log(mean) - mean - lgamma(count + 1))
            return count;
    }
}

template <class G> INLINE real poisson_noise(const call &c, int i, int j, int k, int) {
    const point p = from_data<G>(i, j, k);
    const double mean = input_at<G>(c, p);
    if (!(mean >= 0 && mean < infinity()))
        return real(not_a_number());
    if (mean >= 10)
        return real(large_count(mean, key_of<G>(p)));
    double count = 0, chance = exp(-mean);
    for (double left = uniform(key_of<G>(p), 0); left > chance && chance > 0;
         chance *= mean / ++count)
        left -= chance;
    return real(count);
}
