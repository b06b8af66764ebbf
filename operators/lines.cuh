// The operators whose two sides have the same axes: selection, convolution, noise and the ramp
// filter. They see both sides as [z, y, x].
struct point {
    int z, y, x;
};

// On the data side, an array's first axis is its grid's first, whatever its rank.
template <class G> INLINE point from_data(int i, int j, int k) {
    return G::RANK == 3 ? point{i, j, k} : G::RANK == 2 ? point{0, i, k} : point{0, 0, i};
}

template <class G> INLINE real input_at(const call &c, point p) {
    return G::RANK == 3 ? input_at<G>(c, p.z, p.y, p.x) : c.input[p.y * G::NX + p.x];
}

template <class G> INLINE real select_forward(const call &c, int i, int j, int k, int) {
    return input_at<G>(c, from_data<G>(view_of(c, i), j, k));
}

// The table has each row's place in the partition.
template <class G> INLINE real select_back(const call &c, int z, int y, int x, int) {
    const int row = G::RANK == 3 ? z : G::RANK == 2 ? y : x;
    const int i = ((const int *)c.table[0])[row] - (int)c.first;
    return within(i, c.count) ? input_at<G>(c, from_data<G>(i, y, x)) : 0;
}

template <class G, int SIGN> INLINE real convolve(const call &c, point at) {
    const real *tap = (const real *)c.table[0];
    real sum = 0;
    for (int a = 0; a < G::TAPS_Z; a++) {
        for (int b = 0; b < G::TAPS_Y; b++) {
            for (int d = 0; d < G::TAPS_X; d++, tap++) {
                const point p = {at.z + SIGN * (a - (int)G::TAPS_Z / 2),
                                 at.y + SIGN * (b - (int)G::TAPS_Y / 2),
                                 at.x + SIGN * (d - (int)G::TAPS_X / 2)};
                if (within(p.z, G::NZ) && within(p.y, G::NY) && within(p.x, G::NX))
                    sum += *tap * input_at<G>(c, p);
            }
        }
    }
    return sum;
}

template <class G> INLINE real convolve_forward(const call &c, int i, int j, int k, int) {
    return convolve<G, -1>(c, from_data<G>(i, j, k));
}

template <class G> INLINE real convolve_back(const call &c, int z, int y, int x, int) {
    return convolve<G, 1>(c, point{z, y, x});
}

// The tables: the filter's taps, and the two factors of a ray's weight, by view and by row.
template <class G> INLINE real ramp_filter(const call &c, int view, int row, int column, int) {
    const real *by_view = (const real *)c.table[1] + view * G::COLUMNS;
    const real *by_row = (const real *)c.table[2] + row * G::COLUMNS;
    real sum = 0;
    for (int j = 0; j < G::COLUMNS; j++)
        sum += ((const real *)c.table[0])[j < column ? column - j : j - column] * by_view[j] *
               by_row[j] * input_at<G>(c, from_data<G>(view, row, j));
    return sum;
}

// From here on, this gives the numbers of base/random.c and operators/noise.c.
INLINE u64 scramble(u64 bits) {
    bits += 0x9e3779b97f4a7c15ULL;
    bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9ULL;
    bits = (bits ^ (bits >> 27)) * 0x94d049bb133111ebULL;
    return bits ^ (bits >> 31);
}

INLINE double uniform(u64 key, u64 draw) {
    return ((double)(scramble(key ^ draw) >> 12) + 0.5) / 4503599627370496.0;
}

template <class G> INLINE u64 key_of(point p) {
    const u64 index = G::FIRST + p.z * G::PER_Z + p.y * G::PER_Y + p.x;
    return scramble(scramble(G::SEED) ^ index);
}

template <class G> INLINE real normal_noise(const call &, int i, int j, int k, int) {
    const u64 key = key_of<G>(from_data<G>(i, j, k));
    return real(sqrt(-2 * log(uniform(key, 0))) * cospi(2 * uniform(key, 1)));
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
