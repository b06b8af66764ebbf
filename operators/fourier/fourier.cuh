// Filters and cosine transforms, as direct sums along one axis.
INLINE int &index_along(point &p, int axis) {
    return axis == 0 ? p.z : axis == 1 ? p.y : p.x;
}

template <class G> INLINE real tap_between(const call &c, int from, int to) {
    const real *tap = (const real *)c.table[0];
    const real direct = tap[abs(to - from)];
    return G::MIRRORS ? direct + tap[from + to + 1] : direct;
}

template <class G> INLINE real filter_line(const call &c, int i, int j, int k, int) {
    point p = from_data<G>(i, j, k);
    int &from = index_along(p, G::AXIS);
    const int to = from;
    real sum = 0;
    for (from = 0; from < G::INPUTS; from++)
        sum += tap_between<G>(c, from, to) * input_at<G>(c, p);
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
