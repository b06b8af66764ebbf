// The forward projection. A run is some rays of one fan, which share the sideways interpolation.
template <class G>
INLINE real steep_forward(const call &c, const track &f, ray r, int time, int lane) {
    const bool along_y = f.along_y != 0;
    real sum = 0;
#pragma unroll 1
    for (int z = lane; z < G::NZ; z += G::LANES) {
        const real t = (z - r.z) / r.rise, from_middle = (t - f.t) / f.per_plane;
        const real plane = middle_plane<G>(f) + from_middle, side = f.side + f.slope * from_middle;
        two_lines l = lines_at(c.input + z * G::S0, G::S1, along_y ? plane : side, G::NY);
        const real share = share_of<G>(c, moment_at<G>(c, t * length_of(f, r)), time);
        l.of_low *= share, l.of_high *= share;
        add_sample(sum, l, G::S2, along_y ? side : plane, G::NX);
    }
    return sum * step_length<G>(f, r);
}

// Rays in different segments reach a time at different places, so with times a run is one ray.
template <class G>
INLINE void cross_planes(const call &c, const track &f, const ray *rays, int time, int lane,
                         real *sums) {
    static_assert(G::TIMES == 1 || G::RUN == 1);
    const course way = course_of<G>(f.along_y != 0, f.side, f.slope);
    const real *plane = c.input + (way.first + lane) * way.plane_stride;
    const real length = length_of(f, rays[0]);
#pragma unroll 1
    for (int p = way.first + lane; p < way.end;
         p += G::LANES, plane += G::LANES * way.plane_stride) {
        const real from_middle = p - way.middle, t = f.t + f.per_plane * from_middle;
        const real share = share_of<G>(c, moment_at<G>(c, t * length), time);
        if (share == 0)
            continue;
        two_lines l = lines_at(plane, way.side_stride, f.side + f.slope * from_middle, way.breadth);
        l.of_low *= share, l.of_high *= share;
#pragma unroll
        for (int r = 0; r < G::RUN; r++)
            add_sample(sums[r], l, G::S0, rays[r].z + t * rays[r].rise, G::NZ);
    }
}

template <class G> INLINE ray ray_in_run(const call &c, int view, point first, int r) {
    return ray_in_row<G>(c, view, first.x,
                         (first.z + offset_in_run<G>(r)) % int(G::ROWS / G::TIMES));
}

template <class G> INLINE void rays_forward(const call &c, point first, int lane, real *sums) {
    const int view = view_of(c, first.y), time = first.z / int(G::ROWS / G::TIMES);
    const track f = track_of<G>(c, view, first.x);
    ray rays[G::RUN];
#pragma unroll
    for (int r = 0; r < G::RUN; r++)
        rays[r] = ray_in_run<G>(c, view, first, r);
    cross_planes<G>(c, f, rays, time, lane, sums);
#pragma unroll
    for (int r = 0; r < G::RUN; r++)
        sums[r] = is_steep<G>(f, rays[r]) ? 0 : sums[r] * step_length<G>(f, rays[r]);
#pragma unroll 1
    for (int r = 0; G::STEEP && r < G::RUN; r++) {
        const ray each = ray_in_run<G>(c, view, first, r);
        if (is_steep<G>(f, each))
            add_to_element<G>(sums, r, steep_forward<G>(c, f, each, time, lane));
    }
}
