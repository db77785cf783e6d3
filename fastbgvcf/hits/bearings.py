"""A hit's direction: which of an array's aliases is meant, and whether the data can tell."""

import functools
from typing import NamedTuple

import numpy as np

from fastbgvcf.core.runtime import quiet_product
from fastbgvcf.hits.sector import Sector
from fastbgvcf.hits.sphere import locate
from fastbgvcf.radar.array import Array
from fastbgvcf.radar.geometry import Geometry, line
from fastbgvcf.radar.parameters import LIGHT_SPEED, Radar
from fastbgvcf.radar.steering import wrapped

# A direction is expected to fit worse by so much of the statistic. Noise scatters that gap by the
# root of twice itself, and so reverses one of this size once in a hundred times.
_CLEAR = 10.8
_CALIBRATED = 0.02  # of its energy, which a real array's errors can move
_NEAR = 0.5  # the squared correlation at which a direction of the grid may be near an alias


class Bearings(NamedTuple):
    """By hit. What the array or the radar's parameters do not give is NaN."""

    spatial: np.ndarray
    u: np.ndarray
    v: np.ndarray
    angle: np.ndarray  # degrees
    angle_deviation: np.ndarray
    ambiguous: np.ndarray
    inside: np.ndarray  # the sector
    along: np.ndarray  # (hits, up to 2): its cosines on the array's axes


def spacing_of(radar: Radar) -> float | None:
    """Of a uniform line, in wavelengths."""
    if radar.carrier is None or radar.spacing is None:
        return None
    return radar.spacing * radar.carrier / LIGHT_SPEED


@functools.lru_cache(16)
def _spaced_line(heard: tuple[bool, ...], spacing: float) -> Geometry:
    return Geometry.of(line(len(heard), spacing), np.array(heard))


@functools.lru_cache(16)
def _lattice(geometry: Geometry) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    count = None
    if len(geometry.axes) == 1:  # an odd number comes equally near both ends of a line
        count = len(geometry.directions(None)[0]) + 1
    directions, neighbours = geometry.directions(count)
    return directions, neighbours, geometry.responses(directions)


def _aliases(
    geometry: Geometry, coordinates: np.ndarray, power: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The other directions that fit about as well: each one's hit, coordinates and shortfall."""
    directions, neighbours, responses = _lattice(geometry)
    weights = abs(geometry.gains) ** 2 / np.sum(abs(geometry.gains) ** 2)
    match = abs(quiet_product(geometry.responses(coordinates).conj(), responses.T)) ** 2
    match /= np.sum(abs(geometry.gains) ** 2) ** 2
    hit, node = np.nonzero(match > _NEAR)
    top = match[hit, node] >= match[hit[:, None], neighbours[node]].max(axis=1)
    hit, apart = hit[top], directions[node[top]] - coordinates[hit[top]]
    slopes = 2 * np.pi * geometry.places
    inverse = np.linalg.pinv(slopes.T * weights @ slopes)
    for _ in range(5):  # Newton's method, to the top of each lobe
        phasors = weights * np.exp(1j * apart @ slopes.T)
        total = phasors.sum(axis=1, keepdims=True)
        apart -= (phasors * total.conj() / abs(total)).imag @ slopes @ inverse
    shortfall = 1 - abs(total[:, 0]) ** 2
    alike = (shortfall * power[hit] < _CLEAR) | (shortfall < _CALIBRATED)
    alike &= np.linalg.norm(apart, axis=1) > 0.5
    return hit[alike], (coordinates[hit] + apart)[alike], shortfall[alike]


def find_bearings(
    searched: Geometry,
    array: Array | None,
    radar: Radar,
    sector: Sector,
    coordinates: np.ndarray,
    covariance: np.ndarray,
    power: np.ndarray,
    unobservable: np.ndarray,
) -> Bearings:
    """From (hits, axes) coordinates on the `searched` geometry, their covariance and statistic.

    A hit whose angle is `unobservable` could lie in any direction, and so in any sector.
    """
    geometry, count = searched, len(power)
    spacing = 0.5 if array is not None else spacing_of(radar)
    pitch, blank = spacing or 0.5, np.full(count, np.nan)
    if not len(geometry.axes):
        spatial, ambiguous = np.zeros(count), np.full(count, len(geometry.gains) > 1)
        inside, along = sector.sees(spatial), np.zeros((count, 0))
        return Bearings(spatial, blank, blank, blank, blank, ambiguous, inside, along)
    hit, shortfall, per_cosine = np.arange(count), np.zeros(count), geometry.lengths
    if array is None:
        per_cosine = geometry.lengths * pitch / 0.5
        geometry = _spaced_line(tuple((geometry.gains != 0).tolist()), pitch)
        spatial = wrapped(coordinates / searched.lengths / 2)
        coordinates = spatial / pitch * geometry.lengths
    covariance = covariance / np.outer(per_cosine, per_cosine)
    plain = array is None and bool(searched.gains.all())
    farthest = abs(coordinates[:, 0]) / geometry.lengths[0] + 3 * np.sqrt(covariance[:, 0, 0])
    if not plain or (farthest > 1 / pitch - 1).any():  # a line's alias lies 1 / pitch away
        more = _aliases(geometry, coordinates, power)
        hit, coordinates, shortfall = map(
            np.concatenate, zip((hit, coordinates, shortfall), more, strict=True)
        )

    cosines, known, deviation, visible = locate(geometry, coordinates, covariance[hit])
    spatial, best, ambiguous = pitch * cosines[:, 0], hit, unobservable
    if len(hit) > count:
        # A sector is read as stated, if a direction lies in it, and otherwise round the circle.
        rank = visible * (1 + 2 * sector.states(spatial)) + (array is None) * sector.sees(spatial)
        reach = np.linalg.norm((coordinates / geometry.lengths)[:, :2], axis=1)
        order = np.lexsort((reach, shortfall.round(2), -rank, hit))
        best = order[np.unique(hit[order], return_index=True)[1]]
        others = visible & (rank == rank[best][hit])
        others &= np.linalg.norm(coordinates - coordinates[best][hit], axis=1) > 0.5
        ambiguous = unobservable | (np.bincount(hit[others], minlength=count) > 0)
    spatial, cosines = spatial[best], cosines[best].clip(-1, 1)
    inside = unobservable | (sector.sees(spatial) if array is None else sector.states(spatial))

    along = (coordinates[best] / geometry.lengths)[:, :2]
    real = visible[best] & ~unobservable & (spacing is not None)
    u, v = (np.where(real & known[best, k], cosines[:, k], np.nan) for k in (0, 1))
    angle = np.degrees(np.arcsin(u))
    angle = np.where(cosines[:, 2] < -1e-9, np.copysign(180, u) - angle, angle)
    low, high = (np.arcsin((u + side * deviation[best]).clip(-1, 1)) for side in (-1, 1))
    spatial = wrapped(spatial) if array is None else spatial
    return Bearings(spatial, u, v, angle, np.degrees(high - low) / 2, ambiguous, inside, along)
