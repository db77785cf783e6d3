"""The comparison methods: each gives the n x n covariance of (cells, pulse, channel) samples."""

import numpy as np

from fastbgvcf.kernels.screening.segments import rough_span
from tests.reference import model, windows


def noise_power(cells):
    z = model.runs(cells, rough_span(*cells.shape[1:]))
    values = np.linalg.eigvalsh(model.covariances(z).mean(axis=0))[::-1]
    return model.split_spectrum(values, z.shape[0] * z.shape[1])[1]


def sample_covariance(cells):
    return model.covariances(cells.reshape(len(cells), -1))


def matched(cells):
    return np.mean(abs(cells) ** 2) * np.eye(cells[0].size)


def smi(cells):
    values, vectors = np.linalg.eigh(sample_covariance(cells))
    values[: -len(cells)] = noise_power(cells)
    return (vectors * values) @ vectors.conj().T


def _loading(cells, loading_db=10.0):
    return 10 ** (loading_db / 10) * noise_power(cells) * np.eye(cells[0].size)


def lsmi(cells, loading_db=10.0):
    return sample_covariance(cells) + _loading(cells, loading_db)


def censored(cells, loading_db=10.0, censor=0.15):
    """Which cells have the largest generalized inner products."""
    x = cells.reshape(len(cells), -1).T
    inner = np.sum(x.conj() * np.linalg.solve(lsmi(cells, loading_db), x), axis=0).real
    return inner > np.sort(inner)[::-1][int(censor * len(cells))]


def gip(cells, loading_db=10.0, censor=0.15):
    kept = cells[~censored(cells, loading_db, censor)]
    return sample_covariance(kept) + _loading(cells, loading_db)


def stein_shrinker(value, ratio):
    """Donoho, Gavish and Johnstone's optimum for Stein's loss, for unit noise and n / cells."""
    if value <= (1 + np.sqrt(ratio)) ** 2:
        return 1.0
    spike = np.roots([1, ratio - 1 - value, value]).max()  # value = spike + ratio·spike/(spike - 1)
    cosine_squared = (1 - ratio / (spike - 1) ** 2) / (1 + ratio / (spike - 1))
    return spike / (cosine_squared + spike * (1 - cosine_squared))


def rmt(cells):
    (values, vectors), noise = np.linalg.eigh(sample_covariance(cells)), noise_power(cells)
    shrunk = [noise * stein_shrinker(value / noise, len(values) / len(cells)) for value in values]
    return (vectors * shrunk) @ vectors.conj().T


def ridge(pulses, channels):
    """Unit power from evenly spread patches whose Doppler equals their spatial frequency."""
    frequency = np.sin(np.linspace(0, 2 * np.pi, 512, endpoint=False)) / 2
    phase = np.add.outer(np.arange(pulses), np.arange(channels)).ravel()
    return model.covariances(np.exp(2j * np.pi * np.outer(frequency, phase)))


def posterior(cells, prior=None, confidence=None):
    if prior is None:
        prior = np.mean(abs(cells) ** 2) * ridge(*cells.shape[1:]) + _loading(cells, 0)
    confidence = confidence or len(prior)
    return (confidence * prior + len(cells) * sample_covariance(cells)) / (confidence + len(cells))


BY_NAME = {"matched": matched, "smi": smi, "lsmi": lsmi, "gip": gip, "rmt": rmt, "map": posterior}


def _noise_cells(tested, count, usable, train, guard, stride):
    """The window outside a whole group of LSMI's filters, unless it is short."""
    size = stride * max(1, min(4 * (train // 10), 32) // stride)
    (group,) = (block for block in windows.blocks(0, count, size) if tested[0] in block)
    shared = windows.window(group, usable, train, guard)
    return shared if len(shared) == train else windows.window(tested, usable, train, guard)


def sweep(name, cube, steering, train=40, guard=2, stride=1, exclude=None, **options):
    """The twin of `process`; the options are the fields of the method's class."""
    usable, looks = windows.usable_cells(len(cube), exclude), windows.in_columns(steering)
    solved, votes = [], np.zeros(len(cube))
    for tested in windows.blocks(0, len(cube), stride):
        members = windows.window(tested, usable, train, guard)
        covariance = BY_NAME[name](cube[members], **options)
        if name == "lsmi" and train <= max(cube[0].size, 64):
            cells = cube[_noise_cells(tested, len(cube), usable, train, guard, stride)]
            covariance = sample_covariance(cube[members]) + _loading(cells, **options)
        solved.append(np.linalg.solve(covariance, looks))
        if name == "gip":
            votes[members] += censored(cube[members], **options) - 0.5
    return windows.report(cube, steering, solved, stride, votes > 0)
