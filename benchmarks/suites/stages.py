"""Time and peak memory of the four kernels, each on a batch."""

from collections.abc import Callable
from functools import partial

import numpy as np

import fastbgvcf as fb
from fastbgvcf.core.runtime import either, run
from fastbgvcf.kernels.brauer import brauer_rows

from .inputs import PRECISIONS, THREADS, noise, scene

KERNELS = ["burg", "levinson", "brauer", "vcf", "vcf_gradient", "vcf_descent"]


def kernel_call(kernel: str, size: int, dtype: str, threads: int | None) -> Callable[[], object]:
    """400 snapshots of length `size` at full order, or 100 pairs of bases of an eighth the rank.

    The gradient and the descent are the published form's step, in 8 windows of 40 such bases.
    """
    if kernel in ("vcf_gradient", "vcf_descent"):
        bases = np.linalg.qr(noise(dtype, 8, 41, size, size // 8)).Q
        return partial(getattr(fb, kernel), bases[:, 1:].copy(), bases[:, 0], threads=threads)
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


class BrauerStage:
    """Without `brauer_radius`'s checks, which would mask a change in this O(n) kernel."""

    def setup(self) -> None:
        job = either(noise("complex128", 200, 224)), np.empty(200)
        self.call = partial(run, brauer_rows, 200, job, flops=1, threads=1)
        self.call()

    def time_stage(self) -> None:
        self.call()


class SpaceTimeStep:
    """The default form's gradient step, a hundred times over so that the rest does not count."""

    params = ("40x12x10", "40x16x14")
    param_names = ("window",)

    def setup(self, size: str) -> None:
        method = fb.methods.BGVCF(screen=False, span=4, blend=0, steps=100)
        self.call = partial(fb.clutter_subspace, scene(size)[0], method)
        self.call()

    def time_100_steps(self, _: str) -> None:
        self.call()
