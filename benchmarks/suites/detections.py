"""Time and peak memory of `detect`, and of the whole job from raw samples to hits."""

import fastbgvcf as fb

from .inputs import RADARS, raw_cpi, whole_job
from .sweeps import SETTLE


class Detections:
    warmup_time = SETTLE

    params = tuple(RADARS)
    param_names = ("radar",)

    def setup_cache(self) -> None:
        """Compile in a process of its own, so that the compiler's memory is not counted."""
        for radar in RADARS:
            self.setup(radar)

    def setup(self, radar: str) -> None:
        self.raw, replica = raw_cpi(radar)
        self.cube = fb.range_fft(self.raw) if replica is None else fb.compress(self.raw, replica)
        self.job = whole_job(self.raw.shape, replica)
        self.job(self.raw)

    def time_detect(self, _: str) -> None:
        fb.detect(self.cube)

    def time_raw_samples_to_hits(self, _: str) -> None:
        self.job(self.raw)

    def peakmem_raw_samples_to_hits(self, _: str) -> None:
        self.job(self.raw)
