import dataclasses

import numpy as np

from fastbgvcf.methods import BGVCF
from fastbgvcf.methods.base import whole_window


def inverse(method, cells):
    if not isinstance(method, BGVCF):
        solve = method._solver(cells, whole_window(cells), np.zeros(len(cells)))
        return lambda looks: solve(np.arange(len(cells.usable))[None], looks)[0][0]
    _, factor, options, kept = dataclasses.replace(method, screen=False)._fit(cells)
    hop, size = cells.cube.channels, len(factor)

    def structured(looks):
        out = np.zeros_like(looks)
        for stop in range(hop, cells.length + 1, hop):
            depth = min(stop, size)
            rows = factor[depth - hop : depth, :depth]
            out[stop - depth : stop] += rows.conj().T @ (rows @ looks[stop - depth : stop])
        return out

    if not options.blend:
        return structured
    x = cells.snapshots[kept].astype(np.complex128).T
    solved = structured(x)
    mixing = np.linalg.inv(x.conj().T @ solved + len(kept) / options.blend * np.eye(len(kept)))
    return lambda looks: structured(looks) - solved @ (mixing @ (solved.conj().T @ looks))


Inverse = object
