// A filter along a detector's rows. One tap serves a run of them.
template <class G> INLINE void filter_rows(const call &c, point first, int lane, real *sums) {
    const real *row = c.input + first.y * (G::RANK == 3 ? G::S0 : G::SY) + first.z * G::S1;
#pragma unroll 1
    for (int from = lane; from < G::INPUTS; from += G::LANES)
        add_run<G, G::S1>(sums, tap_between<G>(c, from, first.x), row + from * G::S2);
}
