"""Time and peak memory of whole sweeps."""

import numpy as np

import fastbgvcf as fb

from .inputs import PRECISIONS, THREADS, scene

USUAL = "403x16x14"
SETTLE = 0.5  # seconds, for the BLAS threads of the simulation to stop spinning


class Sweeps:
    warmup_time = SETTLE

    params = (["72x12x10", USUAL, "4030x16x14", "512x128x4"], PRECISIONS, THREADS)
    param_names = ("cube", "dtype", "threads")

    def setup_cache(self) -> None:
        for dtype in PRECISIONS:
            fb.process(*scene("72x12x10", dtype))

    def setup(self, size: str, dtype: str, threads: int) -> None:
        self.cube, look = scene(size, dtype)
        self.plan = fb.Processor(self.cube.shape, look, threads=threads)
        self.out = self.plan(self.cube)

    def time_sweep(self, *_: object) -> None:
        self.plan(self.cube, out=self.out)

    def peakmem_sweep(self, *_: object) -> None:
        self.plan(self.cube, out=self.out)


class Options:
    warmup_time = SETTLE

    def setup(self) -> None:
        self.cube, self.look = scene(USUAL)
        self.looks = fb.steering_vector(np.arange(64) / 64, 0, 16, 14)
        fb.search(self.cube)

    def time_stride_8(self) -> None:
        fb.process(self.cube, self.look, stride=8)

    def time_blended(self) -> None:
        fb.process(self.cube, self.look, fb.methods.BGVCF(blend=0.95))

    def time_64_looks(self) -> None:
        fb.process(self.cube, self.looks)

    def time_search(self) -> None:
        fb.search(self.cube)


class Methods:
    warmup_time = SETTLE

    params = ("bgvcf-published", "lsmi", "gip", "rmt", "map", "efa", "pamf", "adpca")
    param_names = ("method",)

    def setup(self, method: str) -> None:
        self.cube, self.look = scene("72x12x10")
        fb.process(self.cube, self.look, method)

    def time_method(self, method: str) -> None:
        fb.process(self.cube, self.look, method)
