// The back projection finds the rays that touch a run of voxels, and weighs each as the forward
// projection does. Where a group's rays DIVERGE, the data has been multiplied by their lengths.
template <class G> INLINE real ray_weight(const call &c, int i, int row, int column) {
    const int view = view_of(c, i);
    return step_length<G>(track_of<G>(c, view, column), ray_in_row<G>(c, view, column, row));
}

// A run of voxels, as a fan sees it.
struct spot {
    real from_middle, side, t;
    real share; // of the sideways interpolation
    int z;
};

// Rays that are one slice apart all have the same two weights. `lowest` is the first ray's height.
template <class G>
INLINE void add_shifted(real *sums, real weight, const real *data, int count, real lowest, int z) {
    const int below = floor_within(lowest, -G::ROWS - 2, G::NZ + 1), first = z - below - 1;
    const real past = lowest - below, of_low = weight * past, of_high = weight - of_low;
    data = pinned(data + first * G::S1);
#pragma unroll
    for (int r = 0; r < G::RUN; r++) {
        const int offset = offset_in_run<G>(r);
        const real low = within(first + offset, count) ? __ldg(data + offset * G::S1) : 0;
        const real high =
            within(first + offset + 1, count) ? __ldg(data + (offset + 1) * G::S1) : 0;
        sums[r] += of_low * low;
        sums[r] += of_high * high;
    }
}

// The rays are `step` apart, and a voxel reaches at most TAPS of them. If TAPS is 0, that varies
// much.
template <class G>
INLINE void add_resampled(real *sums, real weight, const real *data, int count, real lowest,
                          real step, int z) {
    const real per_slice = reciprocal(step), above = z - lowest;
    const int taps = G::TAPS ? G::TAPS : floor_up_to(2 * fabs(per_slice), count - 1) + 1;
    const real start = above * per_slice + (1 - real(taps) / 2);
    data = pinned(data);
#pragma unroll
    for (int r = 0; r < G::RUN; r++) {
        const unsigned first = floor_up_to(start + per_slice * offset_in_run<G>(r), count - taps);
        const real *from = data + first * G::S1;
        real distance = first * step - (above + offset_in_run<G>(r)), sum = 0;
#pragma unroll(G::TAPS ? G::TAPS : 1)
        for (int tap = 0; tap < taps; tap++, distance += step) {
            const real term = triangle(distance) * __ldg(from + tap * G::S1);
            sum = tap ? sum + term : term;
        }
        sums[r] += weight * sum;
    }
}

template <class G>
INLINE void add_level_rays(const call &c, real *sums, const real *data, int count, const track &f,
                           const group &s, spot at) {
    const real length = G::DIVERGE ? 1 : length_of(f, {s.z, s.rise});
    const real weight = G::DIVERGE ? at.share : at.share * length * fabs(f.per_plane);
    const real lowest = s.z + at.t * s.rise, step = s.z_step + at.t * s.rise_step;
    const moment m = moment_at<G>(c, at.t * length);
#pragma unroll 1
    for (int time = m.first; time < m.end; time++) {
        const real *timed = data + time * (G::ROWS / G::TIMES) * G::S1;
        if (G::SHIFTS)
            add_shifted<G>(sums, weight * share_of<G>(c, m, time), timed, count, lowest, at.z);
        else
            add_resampled<G>(sums, weight * share_of<G>(c, m, time), timed, count, lowest, step,
                             at.z);
    }
}

// For one voxel, and a group that has steep rays.
template <class G>
INLINE real sum_any_rays(const call &c, const real *data, int count, const track &f, const group &s,
                         spot at, real z) {
    const real lowest = s.z + at.t * s.rise, step = s.z_step + at.t * s.rise_step;
    const real reach =
        fmax(fabs(f.per_plane) * fmax(fabs(s.rise), fabs(ray_of(s, count).rise)), real(1));
    const real nearest = (z - lowest) / step, spread = reach / fabs(step);
    const index_range near = step != 0 ? indices_between(nearest - spread, nearest + spread, count)
                                       : index_range{0, count};
    real sum = 0;
#pragma unroll 1
    for (int n = near.first; n < near.end; n++) {
        const ray r = ray_of(s, n);
        real t = at.t, weight = at.share * triangle(r.z + t * r.rise - z);
        if (is_steep<G>(f, r)) {
            t = (z - r.z) / r.rise;
            const real from_middle = (t - f.t) / f.per_plane;
            weight = triangle(from_middle - at.from_middle) *
                     triangle(f.side + f.slope * from_middle - at.side);
        }
        weight *= G::DIVERGE ? 1 : step_length<G>(f, r);
        const moment m = moment_at<G>(c, t * length_of(f, r));
#pragma unroll 1
        for (int time = m.first; time < m.end; time++)
            sum +=
                weight * share_of<G>(c, m, time) * data[(time * (G::ROWS / G::TIMES) + n) * G::S1];
    }
    return sum;
}

template <class G>
INLINE void add_fan(const call &c, real *sums, const real *data, int view, int column,
                    point voxel) {
    const track f = track_of<G>(c, view, column);
    const real x = voxel.x, y = voxel.y;
    spot at = {(f.along_y != 0 ? y : x) - middle_plane<G>(f), f.along_y != 0 ? x : y, 0, 0,
               voxel.z};
    at.t = f.t + f.per_plane * at.from_middle;
    at.share = triangle(f.side + f.slope * at.from_middle - at.side);
#pragma unroll 1
    for (int index = 0; index < G::GROUPS; index++) {
        const group s = group_of<G>(c, view, column, index);
        const group_rows rows = rows_of<G>(c, index);
        const real *first = data + rows.first * G::S1;
        if (is_steep<G>(f, ray_of(s, 0)) || is_steep<G>(f, ray_of(s, rows.count - 1))) {
#pragma unroll 1
            for (int r = 0; r < G::RUN; r++)
                add_to_element<G>(
                    sums, r,
                    sum_any_rays<G>(c, first, rows.count, f, s, at, voxel.z + offset_in_run<G>(r)));
        } else if (!G::STEEP || at.share > 0) {
            add_level_rays<G>(c, sums, first, rows.count, f, s, at);
        }
    }
}

// See tf_column_map.
struct alignas(16) column_map {
    real per_x, per_y, constant, per_radian;
    real depth_per_x, depth_per_y, depth, middle;
};

// A level ray touches a voxel only if it passes between two of its four neighbours. A steep one may
// pass a corner further out.
template <class G> INLINE index_range columns_near(const column_map &m, real x, real y) {
    const real top = m.per_x * x + m.per_y * y + m.constant,
               depth = m.depth_per_x * x + m.depth_per_y * y + m.depth;
    const real neighbours[4][2] = {{-1, 0}, {1, 0}, {0, -1}, {0, 1}},
               corners[4][2] = {{-1, 1}, {1, -1}, {-1, -1}, {1, 1}};
    real low = 0, high = 0;
#pragma unroll
    for (int n = 0; n < 4; n++) {
        const real across = G::STEEP ? corners[n][0] : neighbours[n][0],
                   down = G::STEEP ? corners[n][1] : neighbours[n][1];
        real above = top, below = depth;
        if (across != 0)
            above += across * m.per_x, below += across * m.depth_per_x;
        if (down != 0)
            above += down * m.per_y, below += down * m.depth_per_y;
        const real q = above * reciprocal(G::RING ? m.depth : below);
        low = n ? fmin(low, q) : q, high = n ? fmax(high, q) : q;
    }
    if (G::RING) {
        low = m.per_radian * asin(fmax(real(-1), fmin(low, real(1))));
        high = m.per_radian * asin(fmax(real(-1), fmin(high, real(1))));
    }
    return indices_between(low + m.middle, high + m.middle, G::COLUMNS);
}

template <class G> INLINE void rays_back(const call &c, point voxel, int lane, real *sums) {
    const real *data = c.input + lane * G::S0;
#pragma unroll 1
    for (int i = lane; i < int(c.count); i += G::LANES, data += G::LANES * G::S0) {
        const int view = view_of(c, i);
        const index_range near =
            columns_near<G>(((const column_map *)c.table[3])[view], voxel.x, voxel.y);
#pragma unroll 1
        for (int column = near.first; column < near.end; column++)
            add_fan<G>(c, sums, data + column * G::S2, view, column, voxel);
    }
}
