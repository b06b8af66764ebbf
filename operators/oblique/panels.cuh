// A flat detector for each view. The back projection weighs every ray that lands in the shadow of
// the voxel's neighbours, as the forward projection does. Its data has been multiplied by the rays'
// lengths.
struct ramp {
    triple slope;
    real constant;
};

struct alignas(16) panel {
    real row, column;
    line ray, per_row, per_column; // of that pixel, and its change from there
    ramp to_row, to_column, depth; // see tf_camera
};

INLINE panel panel_of(const call &c, int i) {
    return ((const panel *)c.table[1])[view_of(c, i)];
}

INLINE line moved(line l, real steps, line change) {
    return {plus_times(l.direction, steps, change.direction),
            plus_times(l.moment, steps, change.moment)};
}

INLINE line line_to(const panel &p, int row, int column) {
    return moved(moved(p.ray, column - p.column, p.per_column), row - p.row, p.per_row);
}

template <class G> INLINE void panels_forward(const call &c, point ray, int lane, real *sums) {
    *sums = sum_along<G>(c, line_to(panel_of(c, ray.y), ray.z, ray.x), lane);
}

template <class G> INLINE real panel_weight(const call &c, int i, int row, int column) {
    return length_of(line_to(panel_of(c, i), row, column).direction, voxel_size(c));
}

INLINE real ramp_at(const ramp &f, triple p) {
    return f.constant + f.slope.z * p.z + f.slope.y * p.y + f.slope.x * p.x;
}

INLINE real spread_of(triple slope) {
    return fabs(slope.z) + fabs(slope.y) + fabs(slope.x);
}

// Along one of the detector's axes. The neighbours are magnified by at most `most`.
INLINE index_range shadow_of(const ramp &f, const ramp &depth, triple voxel, real zoom, real most,
                             int extent) {
    const real at = zoom * ramp_at(f, voxel),
               reach = most * spread_of(plus_times(f.slope, -at, depth.slope));
    return indices_between(at - reach, at + reach, extent);
}

template <class G> INLINE void panels_back(const call &c, point at, int lane, real *sums) {
    const triple voxel = from_middle<G>(at.z, at.y, at.x), size = voxel_size(c);
#pragma unroll 1
    for (int i = lane; i < int(c.count); i += G::LANES) {
        const panel p = panel_of(c, i);
        const real depth = ramp_at(p.depth, voxel), zoom = reciprocal(depth),
                   most = reciprocal(fmax(depth - spread_of(p.depth.slope), real(1e-9)));
        const index_range rows = shadow_of(p.to_row, p.depth, voxel, zoom, most, G::ROWS),
                          columns = shadow_of(p.to_column, p.depth, voxel, zoom, most, G::COLUMNS);
        const line ray = seen_from(voxel, p.ray), per_row = seen_from(voxel, p.per_row),
                   per_column = seen_from(voxel, p.per_column);
#pragma unroll 1
        for (int column = columns.first; column < columns.end; column++) {
            const line in_column = moved(ray, column - p.column, per_column);
            const real *data = pinned(c.input + i * G::S0 + column * G::S2);
#pragma unroll 1
            for (int row = rows.first; row < rows.end; row++)
                *sums += weight_of(moved(in_column, row - p.row, per_row), size) *
                         __ldg(data + row * G::S1);
        }
    }
}
