// Joseph's weights for rays in vertical fans, from the tables that gather.c describes. G says what
// the geometry has: rays that are STEEP, groups whose rays DIVERGE, and so on.
struct alignas(16) track {
    real side, slope;  // where it crosses the middle plane, and its move for each plane
    real t, per_plane; // the same for the distance along it
    real along_y;
    real level;    // the square of its horizontal length for a unit of t
    real steepest; // a ray that rises faster than this steps from slice to slice
    real slice_height;
};

struct alignas(16) group {
    real z, z_step, rise, rise_step;
};

struct alignas(8) group_rows {
    int first, count;
};

struct ray {
    real z, rise;
};

template <class G> INLINE track track_of(const call &c, int view, int column) {
    return ((const track *)c.table[0])[view * G::COLUMNS + column];
}

template <class G> INLINE group group_of(const call &c, int view, int column, int index) {
    const i64 fan = (G::GROUPS_DIFFER ? view : 0) * G::COLUMNS + column;
    return ((const group *)c.table[1])[fan * G::GROUPS + index];
}

template <class G> INLINE group_rows rows_of(const call &c, int index) {
    return G::GROUPS == 1 ? group_rows{0, G::ROWS / G::TIMES}
                          : ((const group_rows *)c.table[2])[index];
}

INLINE ray ray_of(const group &s, int n) {
    return {s.z + n * s.z_step, s.rise + n * s.rise_step};
}

// The row counts within one time.
template <class G> INLINE ray ray_in_row(const call &c, int view, int column, int row) {
    int index = 0;
#pragma unroll 1
    for (int high = G::GROUPS - 1; index < high;) {
        const int middle = (index + high + 1) / 2;
        if (row >= rows_of<G>(c, middle).first)
            index = middle;
        else
            high = middle - 1;
    }
    return ray_of(group_of<G>(c, view, column, index), row - rows_of<G>(c, index).first);
}

template <class G> INLINE bool is_steep(const track &f, ray r) {
    return G::STEEP && fabs(r.rise) > f.steepest;
}

// For a unit of t.
INLINE real length_of(const track &f, ray r) {
    const real square = f.level + r.rise * f.slice_height * r.rise * f.slice_height;
    return square * rsqrt(square);
}

// From plane to plane, or from slice to slice.
template <class G> INLINE real step_length(const track &f, ray r) {
    return length_of(f, r) * (is_steep<G>(f, r) ? 1 / fabs(r.rise) : fabs(f.per_plane));
}

template <class G> INLINE real middle_plane(const track &f) {
    return real((f.along_y != 0 ? G::NY : G::NX) - 1) / 2;
}

// Unrolled, a rare path would take long to compile; and an index would put the sums in memory.
template <class G> INLINE void add_to_element(real *sums, int index, real value) {
#pragma unroll
    for (int r = 0; r < G::RUN; r++)
        sums[r] += r == index ? value : 0;
}

// With times of flight, the data has the rows once for each time. See operators/flight/flight.h.
// The table of shares follows this.
struct timing {
    real per_length, phases, reach;
};

// A point so far along a ray has shares in the times from `first` to before `end`.
struct moment {
    int first, end;
    int cell;
    real phase;
};

template <class G> INLINE moment moment_at(const call &c, real distance) {
    if (G::TIMES == 1)
        return {0, 1, 0, 0};
    const timing &k = *(const timing *)c.table[4];
    const real place = distance * k.per_length + real(G::TIMES - 1) / 2;
    const int reach = int(k.reach), cell = floor_within(place, -reach - 2, G::TIMES + reach + 1);
    return {max(cell - reach, 0), min(cell + reach + 2, int(G::TIMES)), cell,
            (place - cell) * k.phases};
}

template <class G> INLINE real share_of(const call &c, moment m, int time) {
    if (G::TIMES == 1)
        return 1;
    if (time < m.first || time >= m.end)
        return 0;
    const timing &k = *(const timing *)c.table[4];
    const int reach = int(k.reach), low = floor_within(m.phase, 0, int(k.phases) - 1),
              width = 2 * reach + 2;
    const real *shares = (const real *)c.table[4] + 3 + low * width + time - m.cell + reach;
    return shares[0] + (m.phase - low) * (shares[width] - shares[0]);
}
