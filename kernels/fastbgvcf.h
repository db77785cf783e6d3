/* The default method of fastbgvcf as a C function. It lives in a Python interpreter, which gives
   its address: fastbgvcf.kernels.embedded.sweep_address(). There is no library to link to. */
#ifndef FASTBGVCF_H
#define FASTBGVCF_H

#include <stdint.h>

#ifdef __cplusplus
#include <complex>
typedef std::complex<double> fastbgvcf_complex;
extern "C" {
#else
typedef double _Complex fastbgvcf_complex;
#endif

enum fastbgvcf_code {
    FASTBGVCF_OK = 0,
    FASTBGVCF_BAD_SHAPE = 1,    /* a null pointer, or an axis that is empty or too long */
    FASTBGVCF_BAD_WINDOW = 2,   /* needs 1 <= train <= 4096, guard >= 0, train + 2 guard < cells */
    FASTBGVCF_BAD_CUBE = 3,     /* not finite, or its level is outside 1e-50 to 1e50 and not zero */
    FASTBGVCF_BAD_STEERING = 4, /* not finite, or its peak is outside 1e-50 to 1e50 */
    FASTBGVCF_NO_MEMORY = 5     /* the working memory could not be had, or would pass 8 GiB */
};

/* C order: cube[cells][pulses][channels], steering[pulses * channels], output[cells] and
   statistic[cells]. The results must not overlap the inputs, and mean nothing unless the code is
   FASTBGVCF_OK. It needs no GIL, and several threads may call it at once. */
typedef int32_t fastbgvcf_sweep(const fastbgvcf_complex *cube, int64_t cells, int64_t pulses,
                                int64_t channels, const fastbgvcf_complex *steering, int64_t train,
                                int64_t guard, fastbgvcf_complex *output, double *statistic);

#ifdef __cplusplus
}
#endif
#endif
