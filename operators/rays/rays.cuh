// Joseph's weights for rays in vertical fans, from the tables that gather.c describes. The back
// projection finds the rays that touch a voxel, and weighs each as the forward projection does.
struct track {
    real side, slope;  // where it crosses the middle plane, and its move for each plane
    real t, per_plane; // the same for the distance along it
    real level;        // the square of its horizontal length for a unit of t
    real steepest;     // a ray that rises faster than this steps from slice to slice
    real along_y, slice_height;
};

struct group {
    real z, z_step, rise, rise_step;
};

struct group_rows {
    int first, count;
};

struct ray {
    real z, rise;
};

INLINE ray ray_of(const group &s, int n) {
    return {s.z + n * s.z_step, s.rise + n * s.rise_step};
}

template <class G> INLINE group group_of(const call &c, int i, int column, int index) {
    const i64 view = G::GROUPED_VIEWS > 1 ? view_of(c, i) : 0;
    return ((const group *)c.table[1])[(view * G::COLUMNS + column) * G::GROUPS + index];
}

INLINE bool is_steep(const track &f, ray r) {
    return fabs(r.rise) > f.steepest;
}

// For a unit of t.
INLINE real length_of(const track &f, ray r) {
    return sqrt(f.level + r.rise * f.slice_height * r.rise * f.slice_height);
}

// With times of flight, the data has the rows once for each time. See operators/flight/flight.h.
// The table of shares follows this.
struct timing {
    real per_length, phases, reach;
};

// The share of one time in what lies so far along a ray.
template <class G> INLINE real share_of(const call &c, int time, real distance) {
    if (G::TIMES == 1)
        return 1;
    const timing &k = *(const timing *)c.table[4];
    const real place = distance * k.per_length + real(G::TIMES - 1) / 2;
    const int reach = int(k.reach), cell = floor_within(place, -reach - 2, G::TIMES + reach + 1);
    if (time < cell - reach || time > cell + reach + 1)
        return 0;
    const real phase = (place - cell) * k.phases;
    const int low = floor_within(phase, 0, int(k.phases) - 1), width = 2 * reach + 2;
    const real *shares = (const real *)c.table[4] + 3 + low * width + time - cell + reach;
    return shares[0] + (phase - low) * (shares[width] - shares[0]);
}

// A ray's data, over all its times.
template <class G> INLINE real data_at(const call &c, const real *data, real distance) {
    real sum = 0;
    for (int time = 0; time < G::TIMES; time++)
        sum += share_of<G>(c, time, distance) * data[time * (G::ROWS / G::TIMES) * G::S1];
    return sum;
}

template <class G> INLINE real middle_plane(const track &f) {
    return real((f.along_y != 0 ? G::NY : G::NX) - 1) / 2;
}

template <class G> INLINE real voxel_on(const call &c, const track &f, int plane, int side, int z) {
    const int y = f.along_y != 0 ? plane : side, x = f.along_y != 0 ? side : plane;
    return within(x, G::NX) && within(y, G::NY) && within(z, G::NZ) ? input_at<G>(c, z, y, x) : 0;
}

template <class G>
INLINE real across_plane(const call &c, const track &f, int plane, real side, int z) {
    const int cell = floor_within(side, -2, G::NX + G::NY);
    return triangle(side - cell) * voxel_on<G>(c, f, plane, cell, z) +
           triangle(side - (cell + 1)) * voxel_on<G>(c, f, plane, cell + 1, z);
}

template <class G> INLINE real steep_forward(const call &c, const track &f, ray r, int time) {
    real sum = 0;
    for (int z = 0; z < G::NZ; z++) {
        const real from_middle = ((z - r.z) / r.rise - f.t) / f.per_plane;
        const real plane = middle_plane<G>(f) + from_middle, side = f.side + f.slope * from_middle;
        const int cell = floor_within(plane, -2, G::NX + G::NY);
        sum += share_of<G>(c, time, (z - r.z) / r.rise * length_of(f, r)) *
               (triangle(plane - cell) * across_plane<G>(c, f, cell, side, z) +
                triangle(plane - (cell + 1)) * across_plane<G>(c, f, cell + 1, side, z));
    }
    return sum * length_of(f, r) / fabs(r.rise);
}

template <class G> INLINE real rays_forward(const call &c, int i, int row, int column, int) {
    const track f = ((const track *)c.table[0])[view_of(c, i) * G::COLUMNS + column];
    const group_rows *rows = (const group_rows *)c.table[2];
    const int time = row / (G::ROWS / G::TIMES);
    row %= G::ROWS / G::TIMES;
    int s = 0;
    while (s + 1 < G::GROUPS && row >= rows[s + 1].first)
        s++;
    const ray r = ray_of(group_of<G>(c, i, column, s), row - rows[s].first);
    if (is_steep(f, r))
        return steep_forward<G>(c, f, r, time);
    real sum = 0;
    for (int plane = 0; plane < (f.along_y != 0 ? G::NY : G::NX); plane++) {
        const real from_middle = plane - middle_plane<G>(f), side = f.side + f.slope * from_middle;
        const real t = f.t + f.per_plane * from_middle, z = r.z + t * r.rise;
        const int cell = floor_within(z, -2, G::NZ);
        sum += share_of<G>(c, time, t * length_of(f, r)) *
               (triangle(z - cell) * across_plane<G>(c, f, plane, side, cell) +
                triangle(z - (cell + 1)) * across_plane<G>(c, f, plane, side, cell + 1));
    }
    return sum * length_of(f, r) * fabs(f.per_plane);
}

// A voxel as a fan sees it.
struct spot {
    real from_middle, side, z;
};

// Sums the rays of one group whose height at t is within `reach` of the voxel's.
template <class G, bool STEEP>
INLINE real gather_group(const call &c, const real *data, int count, const track &f, const group &s,
                         spot at) {
    const real t = f.t + f.per_plane * at.from_middle;
    const real lowest = s.z + t * s.rise, step = s.z_step + t * s.rise_step;
    const real reach =
        STEEP ? fabs(f.per_plane) * fmax(fabs(s.rise), fabs(ray_of(s, count).rise)) : 1;
    const real nearest = (at.z - lowest) / step, spread = reach / fabs(step);
    const int last = step != 0 ? floor_within(nearest + spread, -1, count - 1) : count - 1;
    real sum = 0;
    for (int n = step != 0 ? floor_within(nearest - spread + 1, 0, count) : 0; n <= last; n++) {
        const ray r = ray_of(s, n);
        if (is_steep(f, r) != STEEP)
            continue;
        real weight = triangle(r.z + t * r.rise - at.z) * fabs(f.per_plane);
        if (STEEP) {
            const real from_middle = ((at.z - r.z) / r.rise - f.t) / f.per_plane;
            weight = triangle(from_middle - at.from_middle) *
                     triangle(f.side + f.slope * from_middle - at.side) / fabs(r.rise);
        }
        const real along = STEEP ? (at.z - r.z) / r.rise : t;
        sum += weight * length_of(f, r) * data_at<G>(c, data + n * G::S1, along * length_of(f, r));
    }
    return sum;
}

template <class G> INLINE real gather_track(const call &c, int i, int column, int z, int y, int x) {
    const track f = ((const track *)c.table[0])[view_of(c, i) * G::COLUMNS + column];
    const spot at = {(f.along_y != 0 ? y : x) - middle_plane<G>(f), real(f.along_y != 0 ? x : y),
                     real(z)};
    const real share = triangle(f.side + f.slope * at.from_middle - at.side);
    real sum = 0;
    for (int index = 0; index < G::GROUPS; index++) {
        const group s = group_of<G>(c, i, column, index);
        const group_rows rows = ((const group_rows *)c.table[2])[index];
        const real *data = c.input + i * G::S0 + rows.first * G::S1 + column * G::S2;
        if (share > 0)
            sum += share * gather_group<G, false>(c, data, rows.count, f, s, at);
        if (is_steep(f, ray_of(s, 0)) || is_steep(f, ray_of(s, rows.count - 1)))
            sum += gather_group<G, true>(c, data, rows.count, f, s, at);
    }
    return sum;
}

template <class G> INLINE real rays_back(const call &c, int z, int y, int x, int) {
    real sum = 0;
    for (int i = 0; i < c.count; i++) {
        const real *b = (const real *)c.table[3] + view_of(c, i) * 8;
        real low = real(infinity()), high = -low;
        for (int corner = 0; corner < 4; corner++) {
            const real across = x + corner % 2 * 2 - 1, down = y + corner / 2 * 2 - 1;
            const real q =
                (b[0] * across + b[1] * down + b[2]) / (b[3] * across + b[4] * down + b[5]);
            low = fmin(low, q);
            high = fmax(high, q);
        }
        if (b[6] != 0) {
            low = b[6] * asin(fmax(real(-1), fmin(low, real(1))));
            high = b[6] * asin(fmax(real(-1), fmin(high, real(1))));
        }
        const int last = floor_within(high + b[7], -1, G::COLUMNS - 1);
        for (int column = floor_within(low + b[7] + 1, 0, G::COLUMNS); column <= last; column++)
            sum += gather_track<G>(c, i, column, z, y, x);
    }
    return sum;
}
