"""A tour of the kernels through the public functions, on cubes small enough for the interpreter.

It runs with the compiler and without, and must give the same results. The second run measures the
kernels' coverage, so a new path through them needs a stop here.
"""

import warnings

import numpy as np

import fastbgvcf as fb
from fastbgvcf.kernels import embedded
from fastbgvcf.simulation import Discrete, Flaws, Target, Waveform
from tests.cubes import look, ridge

SMALL = {"train": 12, "references": 16}


def listed(hits):
    return np.reshape([(x.cell, x.doppler, x.spatial, x.snr_db) for x in hits], (-1, 4))


def sweeps():
    cube, steering = ridge(40, 4, 2)[0], look(4, 2)
    cube[11] += 30 * steering.reshape(4, 2)
    for dtype, blend, stride in (("c8", None, 1), ("c16", 0, 4), ("c16", 0.9, 4)):
        method = fb.methods.BGVCF(blend=blend)
        sweep = fb.process(cube.astype(dtype), steering, method, 12, 2, stride, True)
        yield f"{dtype} {blend}", np.r_[sweep.statistic, sweep.flagged, sweep.weights[11]]
    for name in sorted(fb.methods.BY_NAME.keys() - {"bgvcf", "gvcf"}):
        yield name, fb.process(cube[:16], steering, name, train=11).statistic
    yield "embedded sweep", np.r_[embedded.sweep(cube, steering, 12, 2)]
    yield "embedded weights", embedded.weights(cube[:10], steering, 2)
    yield "covariance", fb.clutter_covariance(cube[:20])
    yield "hits", listed(fb.detect(cube, 1e-4, **SMALL))
    cube[:, 2] = 0
    yield "lost pulse", listed(fb.detect(cube, 1e-4, **SMALL))[:, 0]


def echoes():
    scene = fb.Scene(
        cells=40,
        pulses=6,
        channels=3,
        cnr_db=20,
        targets=[Target(cell=12.3, doppler=0.3, spatial=-0.1, snr_db=45)],
        discretes=[Discrete(cell=28, azimuth_deg=20, cnr_db=45)],
        waveform=Waveform(duration=1e-6, sample_rate=12e6),
        flaws=Flaws(phase_jitter_deg=10),
    )
    drawn = fb.simulate(scene)
    plan = fb.Detector(drawn.raw.shape, replica=drawn.replica, keep_clutter=True, **SMALL)
    yield "echoes", listed(plan(drawn.raw))[:, :3]


def stages():
    snapshots = ridge(9, 4, 2)[0].reshape(9, 8)
    lags = fb.toeplitz_lags(*fb.burg(snapshots))
    yield "radius", np.r_[fb.brauer_radius(lags), embedded.brauer_radius(lags[0])]
    bases = np.linalg.qr(snapshots[:4, :, None])[0]
    yield "vcf", fb.vcf(bases[1:], bases[0])
    yield "slope", fb.vcf_gradient(bases[1:], bases[0])[1]
    yield "descent", abs(fb.vcf_descent(bases[1:], bases[0]))
    yield "embedded lags", embedded.toeplitz_lags(*embedded.burg(snapshots[0], 7, 1e-4), 8)
    yield "embedded vcf", embedded.vcf(bases[1], bases[0])
    yield "embedded slope", embedded.vcf_gradient(bases[1:], bases[0])[1]
    yield "embedded descent", abs(embedded.vcf_descent(bases[1:], bases[0]))


def tour():
    warnings.simplefilter("ignore", fb.DataWarning)
    return dict([*sweeps(), *echoes(), *stages()])
