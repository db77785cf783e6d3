"""A radar's clutter, jamming, noise, targets and flaws, with the truth about them."""

from fastbgvcf.simulation.draw import Simulation, simulate
from fastbgvcf.simulation.flaws import Flaws
from fastbgvcf.simulation.scene import Scene
from fastbgvcf.simulation.sources import Discrete, Jammer, Target
from fastbgvcf.simulation.waveform import Waveform

__all__ = ["Discrete", "Flaws", "Jammer", "Scene", "Simulation", "Target", "Waveform", "simulate"]
