#include "io/attenuation.h"

#include <float.h>
#include <math.h>

#include "base/isa.h"

TF_VECTORISED int64_t tf_to_transmission(double *counts, int64_t size, const tf_blend *flat,
                                         const double *dark) {
    tf_blend f = flat ? *flat : (tf_blend){dark, dark, 0};
    int64_t bad = 0;
#pragma omp simd reduction(+ : bad)
    for (int64_t i = 0; i < size; i++) {
        double lit = f.before[i] + f.late * (f.after[i] - f.before[i]) - dark[i];
        double beam = flat ? lit : 1, t = (counts[i] - dark[i]) / beam;
        bool is_good = (beam > 0) & (t > 0) & (t <= DBL_MAX);
        counts[i] = is_good ? t : NAN;
        bad += !is_good;
    }
    return bad;
}

// Of a normal number, to 1e-13. The C library's takes ten times as long, one number at a time.
static inline __attribute__((always_inline)) double quick_log(double x) {
    const uint64_t root_half = 0x3fe6a09e667f3bcd, one = 0x3ff0000000000000;
    uint64_t bits, exponent;
    memcpy(&bits, &x, sizeof bits);
    exponent = (bits + one - root_half) >> 52;
    bits += one - (exponent << 52);
    // As the low bits of 2^52, the exponent needs no conversion.
    exponent |= 0x4330000000000000;
    double near_one, power;
    memcpy(&near_one, &bits, sizeof bits);
    memcpy(&power, &exponent, sizeof bits);
    double s = (near_one - 1) / (near_one + 1), series = 0;
#pragma GCC unroll 10
    for (int term = 15; term > 0; term -= 2)
        series = series * (s * s) + 2.0 / term;
    return (power - (0x1p52 + 1023)) * M_LN2 + s * series;
}

TF_VECTORISED void tf_to_attenuation(double *transmissions, int64_t size, double air,
                                     tf_dtype precision) {
    int64_t unusual = precision == TF_FLOAT64;
    for (int64_t i = 0; i < (air == 1 ? 0 : size); i++)
        transmissions[i] /= air;
#pragma omp simd reduction(+ : unusual)
    for (int64_t i = 0; i < size; i++)
        unusual += !((transmissions[i] >= DBL_MIN) & (transmissions[i] <= DBL_MAX));
    for (int64_t i = 0; i < size && unusual; i++)
        transmissions[i] = -log(transmissions[i]);
    if (unusual)
        return;
#pragma omp simd
    for (int64_t i = 0; i < size; i++)
        transmissions[i] = -quick_log(transmissions[i]);
}
