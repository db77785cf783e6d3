"""SINR loss against the known covariance, so that lost accuracy shows as a regression."""

import numpy as np

import fastbgvcf as fb
from fastbgvcf.metrics import sinr_loss
from fastbgvcf.simulation import Jammer, Scene, Target, simulate

_CONVOY = [Target(cell=cell, doppler=0.25, spatial=0, snr_db=30) for cell in range(2, 72, 6)]
# A scene, and the options of `process`.
CASES: dict[str, tuple[Scene, dict]] = {
    "paper, 50 cells": (Scene(), {"train": 50}),
    "paper, 24 cells": (Scene(), {"train": 24}),
    "paper, stride 8": (Scene(), {"train": 50, "stride": 8}),
    "spiky": (Scene(texture_shape=0.5), {}),
    "jammers": (Scene(jammers=[Jammer(spatial=0.2), Jammer(spatial=-0.3)]), {}),
    "motion": (Scene(clutter_motion=1.5), {}),
    "convoy": (Scene(targets=_CONVOY), {}),
}


def track_sinr_loss(case: str) -> float:
    (scene, options), losses = CASES[case], []
    for seed in range(5):
        drawn = simulate(scene, seed)
        weights = fb.process(drawn.cube, drawn.steering, keep_weights=True, **options).weights
        assert weights is not None
        losses.append(sinr_loss(weights, drawn.steering, drawn.covariance))
    return float(np.mean(losses))


vars(track_sinr_loss).update(params=list(CASES), param_names=["scene"], unit="dB", tolerance=0.1)
