// A block works out a box of an operator's result, and leaves it in shared memory. Here z counts an
// image's slices or a detector's rows, y counts an image's rows or the views, and x the columns.
//
// G has the EXTENT of one channel's result, the size of a TILE, and the STEP between its elements
// in shared memory, where they lie in the result's order. A thread takes a RUN of elements along z,
// in pieces of WIDTH, between which lie the pieces of its neighbours. So a warp's loads are
// contiguous. LANES threads share each sum, by taking its terms in turn.
//
// The function is called as function<G>(call, first, lane, sums), and adds to the sums of the run
// that starts at `first`. Unless G is STRAIGHT, the run may reach past the last z.

// Of a run's element, from the first.
template <class G> INLINE int offset_in_run(int r) {
    return r / G::WIDTH * (G::TILE_Z / G::RUN * G::WIDTH) + r % G::WIDTH;
}

struct box {
    point corner;
    int channel, first_z; // what lies before first_z is another tile's
};

template <class G> INLINE int height_of(const call &c) {
    return G::BY_COUNT ? int(c.count) : int(G::EXTENT_Y);
}

INLINE unsigned tiles_along(unsigned extent, unsigned tile) {
    return (extent + tile - 1) / tile;
}

template <class G> INLINE i64 tile_count(const call &c) {
    return G::CHANNELS * tiles_along(G::EXTENT_Z, G::TILE_Z) *
           tiles_along(height_of<G>(c), G::TILE_Y) * tiles_along(G::EXTENT_X, G::TILE_X);
}

// Blocks that run together have the same slices, and so share the cache. A straight tile that would
// reach past the last z moves back instead.
template <class G> INLINE box box_of(const call &c, u64 number) {
    const unsigned across = tiles_along(G::EXTENT_X, G::TILE_X),
                   down = tiles_along(height_of<G>(c), G::TILE_Y),
                   deep = tiles_along(G::EXTENT_Z, G::TILE_Z);
    const u64 row = number / across;
    const unsigned layer = row / down;
    const int z = layer % deep * G::TILE_Z;
    return {{G::STRAIGHT ? min(z, int(G::EXTENT_Z - G::TILE_Z)) : z,
             int((row - (u64)layer * down) * G::TILE_Y), int(number % across * G::TILE_X)},
            int(layer / deep),
            z};
}

template <class G, void (*GATHER)(const call &, point, int, real *)>
INLINE box gather_tile(call c, i64 number, real *tile) {
    const int deep = G::TILE_Z / G::RUN, across = G::TILE_X, lanes = G::LANES;
    const int thread = threadIdx.x, lane = thread / deep % lanes, line = thread / deep / lanes;
    const box b = box_of<G>(c, number);
    const point own = {thread % deep * int(G::WIDTH), line / across, line % across},
                first = {b.corner.z + own.z, b.corner.y + own.y, b.corner.x + own.x};
    real sums[G::RUN] = {};
    if (!G::SUBSET)
        c.rows = nullptr;
    else if (!c.rows)
        __builtin_unreachable();
    c.input += b.channel * G::PER_CHANNEL;
    if (first.z < G::EXTENT_Z && first.y < height_of<G>(c) && first.x < G::EXTENT_X)
        GATHER(c, first, lane, sums);
    tile +=
        lane * (BLOCK / lanes * G::RUN) + own.z * G::STEP_Z + own.y * G::STEP_Y + own.x * G::STEP_X;
    __syncthreads();
#pragma unroll
    for (int r = 0; r < G::RUN; r++)
        tile[offset_in_run<G>(r) * G::STEP_Z] = sums[r];
    __syncthreads();
    return b;
}

// Whether the tile's element is one of its own, and where it is. The channels follow each other in
// z.
template <class G> INLINE bool find_element(const call &c, box b, unsigned element, point &at) {
    const int z = b.corner.z + element / int(G::STEP_Z) % int(G::TILE_Z);
    at = {z + b.channel * int(G::EXTENT_Z),
          b.corner.y + int(element / int(G::STEP_Y) % int(G::TILE_Y)),
          b.corner.x + int(element / int(G::STEP_X) % int(G::TILE_X))};
    return z >= b.first_z && z < G::EXTENT_Z && at.y < height_of<G>(c) && at.x < G::EXTENT_X;
}

template <class G> INLINE real sum_lanes(const real *tile, int element) {
    real sum = tile[element];
    for (int lane = 1; lane < G::LANES; lane++)
        sum += tile[element + lane * (BLOCK / G::LANES * G::RUN)];
    return sum;
}

INLINE void add_vector(float *sums, float weight, const float *from) {
    const float4 v = __ldg((const float4 *)from);
    sums[0] += weight * v.x, sums[1] += weight * v.y;
    sums[2] += weight * v.z, sums[3] += weight * v.w;
}

INLINE void add_vector(double *sums, double weight, const double *from) {
    const double2 v = __ldg((const double2 *)from);
    sums[0] += weight * v.x, sums[1] += weight * v.y;
}

// For a straight run, whose input has this stride along z.
template <class G, i64 STRIDE> INLINE void add_run(real *sums, real weight, const real *first) {
#pragma unroll
    for (int r = 0; r < G::RUN; r += G::WIDTH) {
        if (G::WIDTH > 1)
            add_vector(sums + r, weight, first + offset_in_run<G>(r));
        else
            sums[r] += weight * __ldg(first + offset_in_run<G>(r) * STRIDE);
    }
}
