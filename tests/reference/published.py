"""The published form, on complex n x n matrices."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import toeplitz
from scipy.special import logsumexp

from tests.reference import stages, windows

SINE_FLOOR = 1e-5


class Decomposed(NamedTuple):
    """A row for each cell."""

    power: np.ndarray
    radius: np.ndarray
    bases: np.ndarray
    values: np.ndarray  # the leading eigenvalues, then the smallest


def decompose(cube, regularization=1e-4, rank=None):
    _, pulses, channels = cube.shape
    rank, rows = rank or min(pulses + channels - 1, pulses * channels // 2), []
    for cell in cube:
        lags = stages.fitted_lags(cell.ravel(), None, regularization)
        values, vectors = stages.descending_eigh(toeplitz(lags))
        ends = np.append(values[:rank], values[-1])
        rows.append((lags[0].real, stages.brauer_radius(lags), vectors[:, :rank].copy(), ends))
    return Decomposed(*map(np.array, zip(*rows, strict=True)))


def boundary(cells, members):
    power = cells.power[members]
    return cells.radius[members].mean() * power.mean() / np.exp(np.log(power).mean())


def log_objective(bases, weights, basis):
    """log Σ w·VCF(A, U) with floored sines, and its gradient on the tangent space."""
    cosines = (basis.conj().T @ bases).conj().swapaxes(1, 2)
    sines = (1 + SINE_FLOOR**2) * np.eye(basis.shape[1]) - cosines.conj().swapaxes(1, 2) @ cosines
    terms = np.log(weights) + np.linalg.slogdet(sines).logabsdet / 2
    value = logsumexp(terms)
    slope = -np.tensordot(np.exp(terms - value), bases @ (cosines @ np.linalg.inv(sines)), axes=1)
    return value, slope - basis @ (basis.conj().T @ slope)


def descend(bases, weights, basis, step, iterations):
    value, slope = log_objective(bases, weights, basis)
    for _ in range(iterations):
        if np.linalg.norm(slope) < 1e-4:  # a stationary point, where rounding would steer
            break
        trial = np.linalg.qr(basis - step * slope / np.linalg.norm(slope)).Q
        if (found := log_objective(bases, weights, trial))[0] < value:
            basis, (value, slope) = trial, found
        else:
            step /= 2
    return basis


def fit(cells, members, screen=True, step=0.1, iterations=5, weights=None):
    """One window's U, Λ and σ²."""
    weights = np.ones(len(members)) if weights is None else np.array(weights)
    if screen and (kept := cells.radius[members] < boundary(cells, members)).any():
        members, weights = members[kept], weights[kept]
    bases, values = cells.bases[members], cells.values[members].mean(axis=0)
    if len(bases) == 1:
        return bases[0], values[:-1], values[-1]
    side_by_side = np.hstack(bases * np.sqrt(weights)[:, None, None])
    start = stages.descending_eigh(side_by_side @ side_by_side.conj().T)[1][:, : bases.shape[2]]
    return descend(bases, weights, start, step, iterations), values[:-1], values[-1]


def covariance(basis, values, noise):
    return (basis * (values - noise)) @ basis.conj().T + noise * np.eye(len(basis))


def sweep(cube, steering, train=40, guard=2, stride=1, exclude=None, *, screen=True, **options):
    """The twin of `process`; the options are the fields of `PublishedBGVCF`."""
    cells = decompose(cube, options.pop("regularization", 1e-4), options.pop("rank", None))
    usable, looks = windows.usable_cells(len(cube), exclude), windows.in_columns(steering)
    radius, flagged, solved = np.zeros(len(cube)), np.zeros(len(cube), bool), []
    radius[usable] = cells.radius[usable]
    for tested in windows.blocks(0, len(cube), stride):
        members = windows.window(tested, usable, train, guard)
        flagged[tested] = screen & (radius[tested] >= boundary(cells, members))
        basis, values, noise = fit(cells, members, screen, **options)
        shrink = (1 / values - 1 / noise)[:, None]
        solved.append(looks / noise + basis @ (shrink * (basis.conj().T @ looks)))
    return windows.report(cube, steering, solved, stride, flagged, radius)


def sweep_weights(cube, steering, train=40, guard=2, **options):
    """(range, *steering.shape)."""
    return sweep(cube, steering, train, guard, **options).weights
