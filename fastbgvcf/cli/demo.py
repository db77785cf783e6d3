"""Filter the paper's scene, then find targets in raw echoes from terrain; no data is needed."""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from fastbgvcf import Detector, Hit, InputError, Radar, Scene, metrics, process, simulate
from fastbgvcf.cli import compiling, pictures, terminal
from fastbgvcf.diagnostics.findings import runs
from fastbgvcf.simulation import Discrete, Flaws, Target, Waveform

_TRAIN = 50
_FLIGHT = Scene(
    cells=300,
    pulses=16,
    channels=8,
    targets=(),
    discretes=[
        Discrete(cell=cell, azimuth_deg=azimuth, cnr_db=55)
        for cell, azimuth in ((60.4, -20), (151.7, 35), (240.2, 5))
    ],
    cnr_db=40,
    carrier=1.3e9,
    prf=2000,
    bandwidth=5e6,
    speed=100,
    altitude=3000,
    slant_range=20e3,
    crab_deg=3,
    patches=64,
    clutter_motion=0.2,
    channel_errors=0.02,
    backlobe_db=-40,
    terrain_db=6,
    waveform=Waveform(duration=10e-6, sample_rate=6e6),
    flaws=Flaws(ripple=0.005),
)
# Each target's cell, azimuth in degrees, Doppler from the ground beneath it, and SNR in dB.
_MOVERS = (
    (35.3, 10, 0.30, 5),
    (82.0, -25, -0.15, 10),
    (118.6, 0, -0.35, 0),
    (170.2, 30, -0.40, 20),
    (205.8, -10, 0.20, 3),
    (262.5, 15, 0.06, 15),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", default="fastbgvcf-demo", metavar="DIR", help="for the picture (%(default)s)"
    )


def run(args: argparse.Namespace) -> int:
    picture = _destination(args.out)
    _filter_the_papers_scene()
    compiling.reach_ground()  # on a first run, another process is still compiling the classifier
    _find_targets(picture)
    return 0


def _destination(folder: str) -> Path | None:
    try:
        pictures.require_matplotlib()
    except InputError as error:
        terminal.say(f"There will be no picture. {error}")
        return None
    path = terminal.make_folder(folder) / "demo.png"
    pictures.check_picture(path)
    return path


def _filter_the_papers_scene() -> None:
    drawn = simulate()
    scene = drawn.scene
    cells = [cell for target in scene.targets for cell in target.cells]
    print(f"The paper's scene: {_size(scene)}.")
    print(f"  Targets are in cells     {runs(cells)}", flush=True)
    sweep = process(drawn.cube, drawn.steering, train=_TRAIN, keep_weights=True)
    assert sweep.weights is not None
    loss = metrics.sinr_loss(sweep.weights, drawn.steering, drawn.covariance).mean()
    print(f"  Kept out of training     {runs(np.flatnonzero(sweep.flagged))}")
    print(
        f"  SINR loss                {loss:.1f} dB from the optimum, with {_TRAIN} training cells"
    )


def _find_targets(picture: Path | None) -> None:
    scene = replace(_FLIGHT, targets=[_target(*row) for row in _MOVERS])
    print(f"\nRaw echoes of a chirp from patchy terrain and {len(scene.discretes)} buildings:")
    print(f"{_size(scene)}.\n", flush=True)
    cube, radar = simulate(scene).cube, scene.radar
    report = Detector(cube.shape, radar=radar).report(cube, keep_map=bool(picture))
    hits = report.hits
    result = metrics.score(hits, scene)
    rows = [
        [*_place(radar, target.cell, target), f"{target.snr_db:g}", "|", *_measured(radar, hit)]
        for target, hit in zip(scene.targets, result.matches, strict=True)
    ]
    units = "km", "m/s", "degrees"
    print(
        terminal.table(
            ["true km", *units[1:], "dB in", "|", "found km", *units[1:], "dB out"], rows
        )
    )
    print(f"\nFound {result.found} of {len(rows)} targets. False alarms: {len(result.ghosts)}.")
    if picture and report.map:
        panels = pictures.range_doppler(cube, report.map, hits, radar, scene.targets)
        pictures.save_figure(panels.figure("Moving targets over terrain, from the air"), picture)
        print(f"Drew {picture}")


def _size(scene: Scene) -> str:
    return (
        f"{scene.cells} cells x {scene.pulses} pulses x {scene.channels} channels, "
        f"with clutter {scene.cnr_db:g} dB over the noise"
    )


def _target(cell: float, azimuth_deg: float, own_doppler: float, snr_db: float) -> Target:
    doppler, spatial, _ = _FLIGHT.ground(cell, azimuth_deg)
    return Target(cell=cell, doppler=doppler + own_doppler, spatial=spatial, snr_db=snr_db)


def _place(radar: Radar, cell: float, echo: Target | Hit) -> list[str]:
    kilometres = (radar.range_m(cell) or 0) / 1000
    speed, angle = radar.speed_mps(echo.doppler), radar.angle_deg(echo.spatial)
    return [f"{kilometres:.3f}", f"{speed:+.1f}", f"{angle:+.1f}"]


def _measured(radar: Radar, hit: Hit | None) -> list[str]:
    return (
        [*_place(radar, hit.position, hit), f"{hit.snr_db:.0f}"] if hit else ["missed", "", "", ""]
    )
