// Joseph's weights for parallel rays. A weight serves a whole run of slices. Positions count from
// the middle of the image, where a float is most precise.
struct alignas(16) parallel_view {
    real centre, per_x, per_y, per_reach; // as the voxels see it
    real height, along_y, per_ray, slope; // and the rays
};

template <class G> INLINE void parallel_forward(const call &c, point ray, int lane, real *sums) {
    const parallel_view view = ((const parallel_view *)c.table[0])[view_of(c, ray.y)];
    const bool along_y = view.along_y != 0;
    const real side =
        (ray.x - view.centre) * view.per_ray + real((along_y ? G::NX : G::NY) - 1) / 2;
    const course way = course_of<G>(along_y, side, view.slope);
    const real *plane = c.input + ray.z * G::S0 + (way.first + lane) * way.plane_stride;
#pragma unroll 1
    for (int p = way.first + lane; p < way.end; p += G::LANES) {
        const two_lines l =
            lines_at(plane, way.side_stride, side + view.slope * (p - way.middle), way.breadth);
        add_run<G, G::S0>(sums, l.of_low, l.low);
        add_run<G, G::S0>(sums, l.of_high, l.high);
        plane += G::LANES * way.plane_stride;
    }
#pragma unroll
    for (int r = 0; r < G::RUN; r++)
        sums[r] *= view.height;
}

// A voxel reaches at most TAPS columns.
template <class G> INLINE void parallel_back(const call &c, point voxel, int lane, real *sums) {
    const real across = voxel.x - real(G::NX - 1) / 2, down = voxel.y - real(G::NY - 1) / 2;
    const real *data = c.input + lane * G::S0 + voxel.z * G::S1;
#pragma unroll 1
    for (int i = lane; i < int(c.count); i += G::LANES, data += G::LANES * G::S0) {
        const parallel_view view = ((const parallel_view *)c.table[0])[view_of(c, i)];
        const real at = view.centre + across * view.per_x + down * view.per_y;
        const unsigned first = floor_up_to(at - (real(G::TAPS) / 2 - 1), G::COLUMNS - G::TAPS);
        const real past = (at - first) * view.per_reach, *column = data + first * G::S2;
#pragma unroll(G::TAPS > 4 ? 1 : G::TAPS)
        for (int tap = 0; tap < G::TAPS; tap++)
            add_run<G, G::S1>(sums,
                              view.height * triangle(tap ? past - tap * view.per_reach : past),
                              column + tap * G::S2);
    }
}
