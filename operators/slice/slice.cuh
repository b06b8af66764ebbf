// Evenly spaced elements, and the way back. The table has a span for each axis.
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
    return input_at<G>(c, point{z, y, x});
}
