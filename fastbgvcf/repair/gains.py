"""Each pulse's complex gain, estimated from the clutter.

The corrections c make the cells most likely under a stationary model: they minimise
cᴴHc - J·Σ log|c|², where cᴴHc is the cells' whitened energy. The model is then fitted again.
"""

import numpy as np

from fastbgvcf.radar.steering import doppler_bins
from fastbgvcf.repair.segments import Segments

_SIZE = 32  # dimensions of the model
_SEGMENTS = 4  # the strongest, which have the most to say
_ROUNDS = 12
_WORTH = 0.02  # the share of the whitened energy that a correction must remove: 0.1 dB
_CHANCE = 4  # and so many times the unit for each pulse that it removes of any noise
_SMALL = 10  # times what is worth while: gains that cost under 1 dB
_NEEDED = 0.5  # times what is worth while: less than is asked for, as strong echoes dilute it
_WILD = 1.2  # nepers or radians: 10 dB, or 70 degrees
_SMEAR = 0.1  # nepers, by which a correction may raise the floor round the strongest echoes
_LEFT = 0.03  # of their worth, after one step: true gains leave a third of that


def newton_step(systems: np.ndarray) -> tuple[np.ndarray, float]:
    """The change of c from 1; and the energy that it removes, over what makes it worth while."""
    from scipy.linalg.lapack import zpbsv

    band = systems.sum(axis=0)
    pulses, span = band.shape
    slope = band.sum(axis=1)
    for d in range(1, span):
        slope[d:] += band[:-d, d].conj()
    energy = slope.real.sum()
    slope -= energy / pulses
    band[:, 0] += energy / pulses
    _, step, failed = zpbsv(band.T.conj(), -slope, lower=1)
    if failed or not energy > 0:
        return np.zeros(pulses), 0.0
    return step, -np.vdot(slope, step).real / max(_WORTH * energy, _CHANCE * pulses)


def is_common(
    cube: np.ndarray, segments: Segments, systems: np.ndarray, threads: int | None
) -> bool:
    """Whether a first step shows gains that all the clutter shares.

    Small ones are then gone after it. Where they change with direction, as when each pulse leaves
    from another element, much is left; the method's blend follows such clutter better.
    """
    step, worth = newton_step(systems)
    if not 1 < worth < _SMALL:
        return worth > 1
    systems = segments.weigh(cube * (1 + step[:, None]), None, threads)[1]
    return newton_step(systems)[1] < _LEFT * worth


def plausible(gains: np.ndarray) -> bool:
    """Whether they could be a radar's jitter. A pulse that was never sent gives wild ones."""
    return bool((abs(np.log(gains)) < _WILD).all())


def _without_sidelobes(x: np.ndarray) -> np.ndarray:
    """Some cells less their strongest common snapshots.

    One echo's sidelobes are copies of it, and would pass its own changes of phase for the radar's.
    """
    rows = x.reshape(len(x), -1)
    common = np.linalg.eigh(rows @ rows.conj().T)[1][:, -(2 if x.shape[2] > 3 else 1) :]
    return (rows - common @ (common.conj().T @ rows)).reshape(x.shape)


def _centred(corrections: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """With no mean gain, phase or Doppler of their own: the data cannot tell those."""
    pulse, logs = np.flatnonzero(seen), np.log(corrections[seen])
    centred = pulse - pulse.mean()
    logs -= logs.mean() + 1j * centred * (centred @ logs.imag) / max(centred @ centred, 1)
    corrections = np.ones(len(seen), complex)
    corrections[seen] = np.exp(logs)
    return corrections


def pulse_gains(cube: np.ndarray, missing: np.ndarray | None, threads: int | None) -> np.ndarray:
    """The (pulses,) gains that some cells show: exactly 1 unless others fit clearly better."""
    corrections = np.ones(cube.shape[1], complex)
    segments = Segments.over(cube.shape, _SIZE, missing)
    if not len(segments.bounds):
        return corrections
    sizes = abs(cube[..., 0]).sum(axis=1)
    strongest = np.argsort([-np.median(sizes[a:b]) for a, b in segments.bounds], kind="stable")
    bounds = segments.bounds[np.sort(strongest[:_SEGMENTS])]
    seen = np.ones(len(corrections), np.bool_)
    if missing is not None:
        cube, seen = segments.fill(cube, missing, threads), np.asarray(~missing.all(axis=(0, 2)))
        missing = np.concatenate([missing[a:b] for a, b in bounds])
    given, whole = cube, np.concatenate([cube[a:b] for a, b in bounds], dtype=complex)
    edges = np.r_[0, np.cumsum(np.diff(bounds))]
    segments = segments._replace(bounds=np.stack([edges[:-1], edges[1:]], axis=1))
    cube = np.concatenate([_without_sidelobes(whole[a:b]) for a, b in segments.bounds])

    def step_from(x: np.ndarray) -> tuple[np.ndarray, float]:
        return newton_step(segments.weigh(x, missing, threads)[1])

    for count in range(_ROUNDS):
        step, worth = step_from(cube * corrections[:, None])
        if worth < 1 and not count:
            return corrections
        corrections = _centred(corrections * (1 + step / max(1, 1.25 * abs(step).max())), seen)
        if worth < 0.25:
            break
    # Taking out the sidelobes mixes the echoes of all cells, and gains can be made to fit that mix
    # alone. So the cells as they are must have needed them, and need them far less now.
    needed = step_from(whole)[1] > max(2 * step_from(whole * corrections[:, None])[1], _NEEDED)
    # Gains can also be made to fit interference, and then smear the strongest echoes in Doppler.
    top = given[np.argsort(-sizes)[:_SEGMENTS]].swapaxes(0, 1)
    needed = needed and _smear(top * corrections[:, None, None]) < _smear(top) + _SMEAR
    return 1 / corrections if needed else np.ones_like(corrections)


def _smear(x: np.ndarray) -> float:
    """The mean log of the Doppler spectra of some (pulse, cell, channel) samples."""
    return float(np.log(np.sum(abs(doppler_bins(x)) ** 2, axis=2) + 1e-300).mean())
