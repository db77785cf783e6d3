"""The mirror image that unbalanced I and Q give every echo: x + β·conj(x), in each channel."""

import numpy as np

from fastbgvcf.core.runtime import quiet_product
from fastbgvcf.diagnostics import Diagnostic
from fastbgvcf.kernels.repair.signs import CHANNELS, LOADING, SPAN

_ROWS = 128  # the strongest, whose images are the plainest
_CHANCE = 12.0  # times what a fit gains on noise, allowing for runs and cells that overlap
_LARGEST = 0.35  # of β. No mixer is 6 dB or 40 degrees out of balance.


def _fit(echoes: np.ndarray, mirrors: np.ndarray) -> tuple[np.ndarray, float]:
    """Each channel's β, by weighted least squares; and how far over chance it stands.

    The `mirrors` are the rows in which the `echoes` have their images, which may be the same rows.
    Chance is also measured from row to row, as slow clutter has few independent runs.
    """
    count, pulses, channels = echoes.shape
    size, runs = SPAN * channels, np.add.outer(np.arange(pulses - SPAN + 1), np.arange(SPAN))

    def blocks(x: np.ndarray) -> np.ndarray:
        # What stands still in two rows would always pass for an echo and its image.
        moving = x - x.sum(axis=1, keepdims=True, dtype=complex) / pulses
        return moving.take(runs, axis=1).reshape(-1, size)

    x = blocks(echoes)
    y = x if mirrors is echoes else blocks(mirrors)
    own = quiet_product(x.T, x.conj())
    noise = own.copy() if y is x else quiet_product(y.T, y.conj())
    noise.flat[:: size + 1] += LOADING * own.trace().real / size + 1e-300
    inverse = np.linalg.inv(noise)
    slope = (inverse * quiet_product(x.T, y)).reshape(SPAN, channels, size).sum(axis=(0, 2))
    system = (inverse * own).reshape(SPAN, channels, SPAN, channels).sum(axis=(0, 2))
    system.flat[:: channels + 1] += SPAN  # each image has an image of its own
    shares = np.linalg.solve(system, slope)
    slopes = (quiet_product(y, inverse.T) * x).reshape(count, -1, channels).sum(axis=1).T
    each = np.sort(np.sum(slopes.conj() * np.linalg.solve(system, slopes), axis=0).real)
    chance = max(_CHANCE / len(x), 4 / channels * each[: count - count // 8 - 1].sum()) * (
        channels + 6
    )
    return shares, np.vdot(slope, shares).real / chance


def without_image(
    cube: np.ndarray, change: np.ndarray, mirrored: bool
) -> tuple[np.ndarray, tuple[Diagnostic, ...]]:
    """A finite cube less its image, or the same array if it has none.

    The image of row k lies in that row; or in row -k if `mirrored`, as after a range FFT.
    It is fitted in the rows that `change` most from pulse to pulse.
    """
    count, pulses, channels = cube.shape
    rows = np.unique(-change, return_index=True)[1][:_ROWS]  # a repeated row is no new evidence
    if mirrored:  # the stronger of each pair
        rank = np.argsort(np.argsort(-change))
        rows = rows[rank[rows] < rank[-rows]]
    if len(rows) * pulses < 4 * SPAN * min(channels, CHANNELS):
        return cube, ()

    def fit(part: slice) -> tuple:
        x = cube[rows, :, part]
        y = cube[-rows, :, part] if mirrored else x
        x, y = x - shares[part] * y.conj(), y - shares[part] * x.conj()
        return _fit(x, y if mirrored else x)

    groups, shares = -(-channels // CHANNELS), np.zeros(channels, complex)
    if fit(slice(0, None, groups))[1] < 1:
        return cube, ()
    for part in 4 * [slice(k, None, groups) for k in range(groups)]:
        shares[part] += fit(part)[0]
    if abs(shares).max() > _LARGEST:
        return cube, (Diagnostic("interleaved"),)
    images = shares.astype(cube.dtype) * (cube[-np.arange(count)] if mirrored else cube).conj()
    if mirrored:
        # A real echo in another's mirror cell comes from its own direction, and shows in no other.
        common = 2 * abs(shares.mean()) ** 2 > np.mean(abs(shares) ** 2)
        if not common and _log_energy(cube - images) > _log_energy(cube):
            return cube, ()
        images *= _row_scales(cube, images, _LARGEST / abs(shares).max())[:, None, None]
    return cube - images, (Diagnostic("image", value=float(20 * np.log10(abs(shares).max()))),)


def _row_scales(cube: np.ndarray, images: np.ndarray, largest: float) -> np.ndarray:
    """1, unless a row's movers clearly ask for another: β changes with the beat frequency."""
    x, y = ((z - z.mean(axis=1, keepdims=True)).reshape(len(z), -1) for z in (cube, images))
    scale = abs(x).max() + 1e-300
    x, y = x / scale, y / scale
    energy = np.sum(abs(y) ** 2, axis=1) + 1e-30
    scales = np.sum(y.conj() * x, axis=1) / energy
    noise = np.mean(abs(x - scales[:, None] * y) ** 2, axis=1)
    clear = abs(scales - 1) ** 2 * energy > _CHANCE * noise
    return np.where(clear & (abs(scales) < largest), scales, 1)


def _log_energy(cube: np.ndarray) -> float:
    energies = np.linalg.norm(cube.reshape(len(cube), -1), axis=1)
    return float(np.log(energies[energies > 0]).sum())
