"""Many CPIs on Dask: an array in, and a lazy result out, which runs on the caller's client.

The graph has a few layers, whatever the number of CPIs, and Dask makes its tasks only when it runs.
The workers and the scheduler need this version of the package.
"""

from fastbgvcf.dask.results import detect, process
from fastbgvcf.dask.samples import compress, from_recording, range_fft

__all__ = ["compress", "detect", "from_recording", "process", "range_fft"]
