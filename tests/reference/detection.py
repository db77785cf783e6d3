"""The kernels that turn a map into objects, with dense matrices and SciPy's optimiser."""

from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize


def times(pulses):
    """From the middle of the CPI, in units of the whole."""
    return (np.arange(pulses) - (pulses - 1) / 2) / pulses


def steering(aperture, pulses, look):
    """(n,), for a Doppler and the coordinates of a direction, in cells of resolution."""
    cycles = look[0] * np.add.outer(times(pulses), aperture.delays) + aperture.places @ look[1:]
    return (aperture.gains * np.exp(2j * np.pi * cycles)).ravel()


def with_slopes(vector, point, step=1e-5):
    """Columns: `vector(point)`, then its derivative by each coordinate."""
    moves = step * np.eye(len(point))
    slopes = [(vector(point + move) - vector(point - move)) / (2 * step) for move in moves]
    return np.column_stack([vector(point), *slopes])


def outside(columns):
    """The projector that removes their span."""
    basis = scipy.linalg.orth(columns)
    return np.eye(len(basis)) - basis @ basis.conj().T


class Fit(NamedTuple):
    look: np.ndarray
    amplitude: complex
    covariance: np.ndarray
    weights: np.ndarray  # which pass unit noise


def fit_tone(whitener, x, aperture, start):
    """The likeliest look near `start`, and its Cramér-Rao bound with an unknown amplitude."""

    def white(look):
        return whitener @ steering(aperture, len(x) // len(aperture.gains), look)

    def misfit(look):
        return np.linalg.norm(outside(white(look)[:, None]) @ whitener @ x) ** 2

    look = scipy.optimize.minimize(misfit, start, method="Nelder-Mead", tol=1e-6).x
    s, *slopes = with_slopes(white, look).T
    amplitude = np.vdot(s, whitener @ x) / np.vdot(s, s)
    jacobian = np.column_stack([s, 1j * s, *(amplitude * slope for slope in slopes)])
    bound = np.linalg.inv(2 * (jacobian.conj().T @ jacobian).real)[2:, 2:]
    return Fit(look, amplitude, bound, whitener.conj().T @ s / np.linalg.norm(s))


def peaked(statistic, passes, neighbours):
    """The cells of a (cells, doppler, directions) map with a passing bin that none near it tops."""
    found, rows = np.zeros(len(statistic), bool), statistic.shape[1]
    heights = np.where(passes, statistic, 0)
    for cell, row, direction in np.argwhere(passes):
        near = heights[max(cell - 1, 0) : cell + 2][:, np.arange(row - 1, row + 2) % rows]
        found[cell] |= statistic[cell, row, direction] >= near[..., neighbours[direction]].max()
    return found


def run_through(passes, cell):
    """The first and last of the adjacent cells, round one, that pass."""
    gaps = np.r_[-1, np.flatnonzero(~passes), len(passes)]
    return gaps[gaps < cell].max() + 1, gaps[gaps > cell].min() - 1


def is_part(weak, strong, aperture, statistic, pulses, guard, wrap):
    """Whether an object is the flank, the length or a range sidelobe of a stronger one."""
    centres = strong.cell + len(statistic) * np.arange(-1, 2)
    return any(
        _is_part(weak, strong, centre, aperture, statistic, pulses, guard, wrap)
        for centre in centres[(centres == strong.cell) | (abs(centres - weak.cell) <= wrap)]
    )


def _is_part(weak, strong, centre, aperture, statistic, pulses, guard, wrap):
    gap, ratio, direct = (
        abs(weak.cell - centre),
        weak.strength / strong.strength,
        centre == strong.cell,
    )
    axes = aperture.places.shape[1]
    a, b = (steering(aperture, 1, np.r_[0, x.look[1 : 1 + axes]]) for x in (weak, strong))
    turn = np.angle(np.exp(2j * np.pi * (weak.look[0] - strong.look[0]) / pulses))
    same_doppler = abs(turn) * pulses / (2 * np.pi) <= 0.75 + max(weak.order, strong.order) / np.pi
    same_direction = weak.blind or strong.blind or abs(np.vdot(a, b) / np.vdot(a, a)) ** 2 > 0.2
    if not (gap and ratio < 1 and same_doppler and same_direction):
        return False
    if gap == 1 and direct:
        return True
    if strong.clutter and not weak.clutter:
        return False
    profile, twin = statistic[:, weak.place], 2 * centre - weak.cell
    between = profile[min(weak.cell, strong.cell) : max(weak.cell, strong.cell)]
    touching = weak.first <= strong.last and strong.first <= weak.last
    if direct and touching and between.min() > 0.05 * profile[weak.cell]:
        return True
    if gap <= 2 * guard:
        return ratio < (guard / (2 * max(gap, 2))) ** 2
    mirrored = profile.take(range(twin - 1, twin + 2), mode="wrap").max() > 0.2 * profile[weak.cell]
    return ratio < 0.02 and -wrap < twin < len(profile) - 1 + wrap and mirrored
