// Rays between crystals, from the tables that crystals.c describes. The back projection finds the
// bins that pass near a voxel, and in each segment the rings that do.
struct crystal_bounds {
    real bottom, pitch, slack, spread;
};

struct crystal_segment {
    int first, count, ring[2];
};

// tf_detector_of.
template <class G> INLINE int detector_of(int view, int bin, int end) {
    const int n = G::DETECTORS, t = bin - G::COLUMNS / 2 + 2 * n;
    return (end ? view + 2 * n + n / 2 - (t + 1) / 2 : view + t / 2) % n;
}

template <class G>
INLINE line line_between(const call &c, int view, int bin, const crystal_segment &s, int n) {
    const triple *places = (const triple *)c.table[1] + n;
    const triple a = places[detector_of<G>(view, bin, 0) * G::RINGS + s.ring[0]],
                 d = plus_times(places[detector_of<G>(view, bin, 1) * G::RINGS + s.ring[1]], -1, a);
    return {d, cross(a, d)};
}

template <class G> INLINE real crystals_forward(const call &c, int i, int row, int bin, int) {
    const crystal_segment *s = (const crystal_segment *)c.table[3];
    while (row >= s->first + s->count)
        s++;
    return sum_along<G>(c, line_between<G>(c, view_of(c, i), bin, *s, row - s->first), 0);
}

template <class G> INLINE real gather_bin(const call &c, int i, int bin, triple voxel) {
    const crystal_bounds g = *(const crystal_bounds *)c.table[2];
    const triple *means = (const triple *)c.table[1] + G::RINGS * G::DETECTORS;
    const int view = view_of(c, i);
    const triple a = means[detector_of<G>(view, bin, 0)], to_voxel = plus_times(voxel, -1, a),
                 way = plus_times(means[detector_of<G>(view, bin, 1)], -1, a);
    const real length = sqrt(way.x * way.x + way.y * way.y),
               along = (to_voxel.x * way.x + to_voxel.y * way.y) / (length * length),
               lever = fabs(along) + fabs(1 - along) + 1, reach = real(1.5) + lever * g.spread;
    if (fabs(to_voxel.x * way.y - to_voxel.y * way.x) > reach * length)
        return 0;
    real sum = 0;
    for (int index = 0; index < G::SEGMENTS; index++) {
        const crystal_segment s = ((const crystal_segment *)c.table[3])[index];
        const real climb = s.ring[1] - s.ring[0],
                   nearest = (voxel.z - g.bottom) / g.pitch - s.ring[0] - along * climb,
                   rings = (1 + lever * g.slack) / fabs(g.pitch) + fabs(climb) * reach / length;
        const index_range near = rings < G::RINGS
                                     ? indices_between(nearest - rings, nearest + rings, s.count)
                                     : index_range{0, s.count};
        for (int n = near.first; n < near.end; n++) {
            const line l = seen_from(voxel, line_between<G>(c, view, bin, s, n));
            const real weight = weight_of(l, voxel_size(c));
            if (weight > 0)
                sum += weight * length_of(l.direction, voxel_size(c)) *
                       input_at<G>(c, i, s.first + n, bin);
        }
    }
    return sum;
}

template <class G> INLINE real crystals_back(const call &c, int z, int y, int x, int) {
    real sum = 0;
    for (int i = 0; i < c.count; i++)
        for (int bin = 0; bin < G::COLUMNS; bin++)
            sum += gather_bin<G>(c, i, bin, from_middle<G>(z, y, x));
    return sum;
}
