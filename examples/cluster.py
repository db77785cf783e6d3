"""Detection in every CPI of a recording, on a Dask cluster. It needs the `dask` extra."""

import tempfile
from pathlib import Path

import numpy as np
from distributed import Client

import fastbgvcf as fb
import fastbgvcf.dask

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "flight.npy"
        np.save(path, [fb.simulate(seed=seed).cube for seed in range(8)])
        with Client(n_workers=2, host="127.0.0.1", dashboard_address="127.0.0.1:0"):
            cubes = fastbgvcf.dask.from_recording(fb.load(path))
            for cpi, hits in enumerate(fastbgvcf.dask.detect(cubes, 1e-8).compute()):
                print(f"CPI {cpi}: targets in cells {sorted(hit.cell for hit in hits)}")
