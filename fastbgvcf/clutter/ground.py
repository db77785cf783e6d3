"""The ground's ridge."""

from dataclasses import dataclass

from fastbgvcf.radar.parameters import Radar


@dataclass(frozen=True)
class Ground:
    """The Doppler of a fixed point, by its range and direction."""

    def doppler(self, cell, spatial, v=0.0):  # type: ignore[no-untyped-def]
        """In cycles per pulse, for arrays of cells and directions; NaN for no real direction."""
        raise NotImplementedError

    def velocity_mps(self, radar: Radar) -> tuple[float | None, ...] | None:
        """Along the array, up and toward broadside; None for a part that the array cannot give."""
        raise NotImplementedError
