"""Feed a run of CPIs to Stone Soup and draw the tracks: `python tracking.py [PICTURE]`.

It needs the `tracking` and `plot` extras. The radar stands on a mast at the origin and faces along
x. A state is (x, vx, y, vy), in metres and seconds.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta

import numpy as np
from matplotlib.figure import Figure
from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
from stonesoup.deleter.time import UpdateTimeStepsDeleter
from stonesoup.hypothesiser.distance import DistanceHypothesiser
from stonesoup.initiator.simple import MultiMeasurementInitiator
from stonesoup.measures import Mahalanobis
from stonesoup.models.base import ReversibleModel
from stonesoup.models.measurement.nonlinear import CartesianToBearingRangeRate2D
from stonesoup.models.transition.linear import (
    CombinedLinearGaussianTransitionModel,
    ConstantVelocity,
)
from stonesoup.predictor.kalman import KalmanPredictor
from stonesoup.tracker.simple import MultiTargetTracker
from stonesoup.types.angle import Bearing
from stonesoup.types.array import StateVector
from stonesoup.types.detection import Detection
from stonesoup.types.state import GaussianState
from stonesoup.updater.kalman import ExtendedKalmanUpdater

import fastbgvcf as fb
from fastbgvcf.simulation import Target, Waveform

SCENE = fb.Scene(
    cells=120,
    pulses=16,
    channels=8,
    targets=(),
    carrier=3e9,
    prf=3000,
    bandwidth=5e6,
    waveform=Waveform(duration=5e-6, sample_rate=6e6),
    speed=0,
    altitude=15,
    slant_range=1500,
    cnr_db=35,
    patches=32,
    clutter_motion=0.2,
)
TRUTH = np.array([[3600, -35, -900, 15], [2100, 25, 800, -20], [3900, -30, 1100, 0]])
TIMES = np.arange(0.0, 30, 2)
START = datetime(2000, 1, 1)  # Stone Soup needs dates


class Measurement(CartesianToBearingRangeRate2D, ReversibleModel):
    """Bearing, range and range rate. The inverse lets one detection start a track."""

    def inverse_function(self, detection: Detection, **kwargs: object) -> StateVector:
        bearing, distance, rate = map(float, detection.state_vector.ravel())
        return StateVector(np.kron([np.cos(bearing), np.sin(bearing)], [distance, rate]))


def as_detection(hit: fb.Hit) -> Detection:
    """A hit's speed is the closing speed, so the range rate is its opposite."""
    deviations = [np.radians(hit.angle_std_deg), hit.range_std_m, hit.speed_std_mps]
    return Detection(
        [Bearing(np.radians(hit.angle_deg)), hit.range_m, -hit.speed_mps],
        timestamp=START + timedelta(seconds=hit.time_s),
        measurement_model=Measurement(4, (0, 2), np.diag(np.square(deviations))),
    )


def as_target(state: np.ndarray, time: float) -> Target:
    radar, velocity = SCENE.radar, state[1::2]
    place = state[::2] + time * velocity
    distance = np.hypot(*place)
    return Target(
        cell=(distance - radar.range_m(0)) / (radar.range_m(1) - radar.range_m(0)),
        doppler=-(place @ velocity) / distance / radar.speed_mps(1),
        spatial=place[1] / distance / 2,
        snr_db=3,
    )


def scans() -> Iterator[tuple[datetime, set[Detection]]]:
    """With a recording, the cubes come from `fb.load(path).cpis` instead."""
    for seed, time in enumerate(TIMES):
        scene = replace(SCENE, targets=[as_target(state, time) for state in TRUTH])
        hits = fb.detect(fb.simulate(scene, seed).cube, radar=scene.radar, time=time)
        located = [hit for hit in hits if hit.angle_deg is not None and not hit.ambiguous]
        yield START + timedelta(seconds=time), set(map(as_detection, located))


motion = CombinedLinearGaussianTransitionModel([ConstantVelocity(0.5)] * 2)
updater, deleter = ExtendedKalmanUpdater(None), UpdateTimeStepsDeleter(3)
gate = DistanceHypothesiser(KalmanPredictor(motion), updater, Mahalanobis(), missed_distance=5)
associator = GNNWith2DAssignment(gate)
unknown = GaussianState(np.zeros(4), np.diag([0, 30**2, 0, 30**2]))
initiator = MultiMeasurementInitiator(unknown, deleter, associator, updater, min_points=3)
run = list(scans())
tracker = MultiTargetTracker(initiator, deleter, run, associator, updater)
tracks = {track for _, live in tracker for track in live}

figure = Figure(layout="constrained")
ax = figure.subplots(subplot_kw={"xlabel": "x (m)", "ylabel": "y (m)", "aspect": "equal"})
seen = np.hstack([x.measurement_model.inverse_function(x) for _, scan in run for x in scan])
ax.plot(seen[0], seen[2], ".", color="0.6", label="hits")
for k, state in enumerate(TRUTH):
    path = state[::2] + TIMES[:, None] * state[1::2]
    ax.plot(*path.T, "k:", label=None if k else "truth")
for k, track in enumerate(sorted(tracks, key=lambda track: track.state_vector[2])):
    x, vx, y, vy = np.hstack([state.state_vector for state in track])
    ax.plot(x, y, label=f"track {k}")
    print(f"track {k}: at {x[-1]:.0f} {y[-1]:.0f} m, moving at {vx[-1]:.1f} {vy[-1]:.1f} m/s")
figure.legend(loc="outside right upper")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "tracks.png")
