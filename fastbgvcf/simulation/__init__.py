"""An airborne radar's clutter, jamming, noise and targets, with their true covariance."""

from fastbgvcf.simulation.draw import Simulation, simulate
from fastbgvcf.simulation.scene import Discrete, Jammer, Scene, Target

__all__ = ["Discrete", "Jammer", "Scene", "Simulation", "Target", "simulate"]
