"""The sweep of the space-time form, on n x n matrices, for cubes of full rank.

It decomposes every window, as the method does with `steps=0` or a given rank.
"""

from itertools import pairwise

import numpy as np

from fastbgvcf.kernels.clutter import echoes, tiles
from fastbgvcf.kernels.filtering import groups
from tests.reference import model, windows
from tests.reference.cells import oversampling


def fit(terms, method, oversampling, floor=0.0):
    """The model of some sets of cells, with `floor` added to the power of every direction."""
    z = [np.vstack(model.runs(cells, method.span)) for cells in terms]
    smoothed = np.array([model.covariances(x) + floor * np.eye(x.shape[1]) for x in z])
    samples = np.array([len(x) for x in z])
    found = model.fit_subspace(
        smoothed, samples, method.rank, method.steps, oversampling, method.loading
    )
    return model.full_model(found, np.concatenate(terms), method.blend, method.loading)


def tile_numbers(chunk, usable, train, guard, flagged):
    """By cell. A tile starts wherever a side of one of the chunk's windows starts or has ended."""
    cuts = set()
    for tested in chunk:
        near = windows.reach(tested, usable, train, guard, flagged)
        inner = np.searchsorted(usable, [tested[0] - guard, tested[-1] + guard + 1])
        cuts |= {*inner, inner[0] - sum(near < tested[0]), inner[1] + sum(near > tested[0])}
    starts = [k for a, b in pairwise(sorted(cuts)) for k in range(a, b, tiles._LONGEST)]
    return np.searchsorted(usable[starts], np.arange(len(flagged)), "right")


def sweep(cube, steering, method, train, guard, stride, flagged, exclude=None):
    """The twin of `process` for a cube of two chunks, and a method with a span and a blend."""
    usable, looks = windows.usable_cells(len(cube), exclude), windows.in_columns(steering)
    every, band, solved = windows.blocks(0, len(cube), stride), oversampling(cube[usable]), []
    for chunk in every[: len(every) // 2], every[len(every) // 2 :]:
        numbers = tile_numbers(chunk, usable, train, guard, flagged)
        for tested in chunk:
            cells = windows.training(tested, usable, train, guard, flagged)
            terms = [cube[cells[numbers[cells] == tile]] for tile in set(numbers[cells])]
            solved.append(np.linalg.solve(fit(terms, method, band).covariance, looks))
    return windows.report(cube, steering, solved, stride, flagged)


def _passing(own, x, usual):
    """The filters toward the columns of x: through Π² if the strongest lies in the subspace."""
    y = own.whitener @ x
    inside = np.eye(len(y)) - own.fit.noise * own.whitener @ own.whitener.conj().T
    top = y[:, np.linalg.norm(y, axis=0).argmax()]
    power, along = np.linalg.norm(inside @ top) ** 2, np.vdot(top, inside @ top).real
    masked = power > usual and 0.5 * along < power < 1.5 * along
    return own.whitener.conj().T @ (inside @ inside @ y if masked else y)


def without_sidelobes(x, cells, own, method, oversampling):
    """The training cells less their mixtures of the columns of x, and the model of those.

    Each round takes out what the filters toward x pass of them, until x stands no clearer.
    """
    floor = own.fit.noise * (method.span / cells.shape[1]) ** 4
    span = min(method.span, max(2, -(-echoes._ROUGH // cells.shape[2])))
    plain, usual = type(method)(**vars(method) | {"blend": 0, "span": span, "rank": None}), 0
    least = own.fit.noise * (span / cells.shape[1]) ** 4
    ridge = echoes._RIDGE * len(x) * np.diag(np.arange(x.shape[1]) > 0)
    own = fit([cells], plain, oversampling, least)
    energy = np.linalg.norm(own.whitener @ x, axis=0).max() ** 2
    for _ in range(echoes._ROUNDS):
        passing = _passing(own, x, usual).conj().T
        shares = np.linalg.solve(passing @ x + ridge, passing @ cells.reshape(len(cells), -1).T)
        pivots = abs(np.linalg.cholesky(passing @ x + ridge).diagonal()) ** 2
        directions = np.sum(1 - ridge.diagonal() / pivots)
        cells = cells - (x @ shares).T.reshape(cells.shape)
        own, usual = fit([cells], plain, oversampling, least), 1 / echoes._SIDELOBES
        before, energy = energy, np.linalg.norm(own.whitener @ x, axis=0).max() ** 2
        if energy < echoes._RISING**directions * before:
            break
    return cells, fit([cells], method, oversampling, floor)


def refiltered(cells, looks, before, own):
    """The statistic of an echo's cells: the new model's, where it is higher and a look holds it."""
    solved = np.linalg.solve(own.covariance, looks.T)
    after = abs(cells.reshape(len(cells), -1).conj() @ solved) ** 2
    after /= np.sum(looks.T.conj() * solved, axis=0).real
    least = groups._OWN * model.energies(own.covariance, cells)[:, None]
    return np.where((after > before) & (after > least), after, before)
