"""What is known of a radar: its parameters, its array, its waveform and its steering vectors."""

from fastbgvcf.radar.parameters import LIGHT_SPEED, Radar

__all__ = ["LIGHT_SPEED", "Radar"]
