"""Time and peak memory of the four kernels, each on a batch."""

from collections.abc import Callable
from functools import partial

import fastbgvcf as fb

from .inputs import PRECISIONS, THREADS, noise

KERNELS = ["burg", "levinson", "brauer", "vcf"]


def kernel_call(kernel: str, size: int, dtype: str, threads: int | None) -> Callable[[], object]:
    """400 snapshots of length `size` at full order, or 100 pairs of bases of an eighth the rank."""
    if kernel == "vcf":
        return partial(fb.vcf, *noise(dtype, 2, 100, size, size // 8), threads=threads)
    x = noise(dtype, 400, size)
    model = fb.burg(x)
    return {
        "burg": partial(fb.burg, x, threads=threads),
        "levinson": partial(fb.toeplitz_lags, *model, threads=threads),
        "brauer": partial(fb.brauer_radius, fb.toeplitz_lags(*model), threads=threads),
    }[kernel]


class Kernels:
    params = (KERNELS, [56, 224], PRECISIONS, THREADS)
    param_names = ("kernel", "n", "dtype", "threads")

    def setup_cache(self) -> None:
        """Compile in a process of its own, so that the compiler's memory is not counted."""
        for kernel in KERNELS:
            kernel_call(kernel, 8, "complex128", 1)()

    def setup(self, kernel: str, size: int, dtype: str, threads: int) -> None:
        self.call = kernel_call(kernel, size, dtype, threads)
        self.call()

    def time_kernel(self, *_: object) -> None:
        self.call()

    def peakmem_kernel(self, *_: object) -> None:
        self.call()
