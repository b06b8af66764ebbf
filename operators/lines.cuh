// The operators whose two sides have the same axes: selection, slices, convolution, filters, ray
// weights and noise. They see both sides as [z, y, x].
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

INLINE int &index_along(point &p, int axis) {
    return axis == 0 ? p.z : axis == 1 ? p.y : p.x;
}

struct span {
    int first, step, count;
};

template <class G> INLINE real slice_forward(const call &c, int i, int j, int k, int) {
    const span *s = (const span *)c.table[0];
    const point p = from_data<G>(i, j, k);
    return input_at<G>(c, point{s[0].first + p.z * s[0].step, s[1].first + p.y * s[1].step,
                                s[2].first + p.x * s[2].step});
}

// An index's place in the span, or -1.
INLINE int place_in(span s, int index) {
    index -= s.first;
    return index >= 0 && index % s.step == 0 && index / s.step < s.count ? index / s.step : -1;
}

template <class G> INLINE real slice_back(const call &c, int z, int y, int x, int) {
    const span *s = (const span *)c.table[0];
    z = place_in(s[0], z), y = place_in(s[1], y), x = place_in(s[2], x);
    if (z < 0 || y < 0 || x < 0)
        return 0;
    return G::RANK == 3 ? input_at<G>(c, z, y, x) : c.input[y * s[2].count + x];
}

template <class G> INLINE real filter_line(const call &c, int i, int j, int k, int) {
    const real *tap = (const real *)c.table[0];
    point p = from_data<G>(i, j, k);
    int &from = index_along(p, G::AXIS);
    const int to = from;
    real sum = 0;
    for (from = 0; from < G::INPUTS; from++)
        sum += (tap[from < to ? to - from : from - to] + (G::MIRRORS ? tap[from + to + 1] : 0)) *
               input_at<G>(c, p);
    return sum;
}

// The table has the cosine at PERIOD steps round a circle.
template <class G> INLINE real cosine_sum(const call &c, int i, int j, int k, int) {
    point p = from_data<G>(i, j, k);
    int &from = index_along(p, G::AXIS);
    const i64 rate = 2 * from + G::TWICE_TO;
    const int step = 2 * rate % G::PERIOD;
    int phase = G::TWICE_FROM * rate % G::PERIOD;
    real sum = 0;
    for (from = 0; from < G::INPUTS; from++, phase = (phase + step) % (int)G::PERIOD)
        sum += ((const real *)c.table[0])[phase] * input_at<G>(c, p);
    return sum;
}

// The tables have the two factors of a ray's weight, by view and by row.
template <class G> INLINE real weigh_ray(const call &c, int view, int row, int column, int) {
    return ((const real *)c.table[0])[view * G::COLUMNS + column] *
           ((const real *)c.table[1])[row * G::COLUMNS + column] *
           input_at<G>(c, from_data<G>(view, row, column));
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
