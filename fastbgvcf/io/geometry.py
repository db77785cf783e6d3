"""An antenna array as a file states it, which may be in metres and seconds."""

from dataclasses import dataclass

import numpy as np

from fastbgvcf.core.errors import InputError
from fastbgvcf.io.contents import option, warn
from fastbgvcf.radar.array import Array
from fastbgvcf.radar.parameters import LIGHT_SPEED, Radar


@dataclass(frozen=True, eq=False)
class ElementTable:
    """The arguments of an `Array`, but in `metres` or with delays in `seconds` where those say."""

    positions: np.ndarray
    delays: np.ndarray | float = 0.0
    gains: np.ndarray | complex = 1.0
    metres: bool = False
    seconds: bool = False

    def array(self, radar: Radar) -> Array:
        positions, delays = self.positions, self.delays
        if self.metres:
            if radar.carrier is None:
                raise InputError(f"positions in metres need the carrier; give {option('carrier')}")
            positions = positions * radar.carrier / LIGHT_SPEED
        if self.seconds:
            if radar.prf is None:
                raise InputError(f"delays in seconds need the PRF; give {option('prf')}")
            delays = delays * radar.prf
        if np.ptp(delays) > 2:
            warn(
                f"the channels' delays span {np.ptp(delays):g} pulse intervals, where transmitters "
                "that take turns span under 1; name their unit, as in delay_us, or check the PRF"
            )
        return Array(positions, delays, self.gains)
