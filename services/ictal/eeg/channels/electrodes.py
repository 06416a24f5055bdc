"""The electrodes of the 10-20 and 10-10 systems, and where they lie on a spherical head."""

import math
from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ictal.errors import InputError

Point = NDArray[np.float64]

TEN_TWENTY = (
    *("Fp1", "Fp2", "F7", "F3", "Fz", "F4", "F8", "T7", "C3", "Cz"),
    *("C4", "T8", "P7", "P3", "Pz", "P4", "P8", "O1", "O2"),
)
EARS = frozenset({"A1", "A2", "M1", "M2"})

# Nasion to inion is half a circle, so the system's step of 10% is 18 degrees.
_STEP = 18.0
# Rows from front to back, with the letters of their inner and outer electrodes.
_ROWS = (("AF", "AF"), ("F", "F"), ("FC", "FT"), ("C", "T"), ("CP", "TP"), ("P", "P"), ("PO", "PO"))
_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8", "O9": "I1", "O10": "I2"}
# Steps down from Cz and round from the nose, for the sites that lie on no row.
_MIDLINE = {"Nz": (5, 0), "Fpz": (4, 0), "Oz": (4, 10), "Iz": (5, 10)}
_PAIRED = {
    ("Fp1", "Fp2"): (4, 1),
    ("O1", "O2"): (4, 9),
    ("I1", "I2"): (5, 9),
    ("T1", "T2"): (5, 3.7),
    ("A1", "A2"): (6, 5),
    ("M1", "M2"): (6, 6),
}
_NEIGHBOURHOOD = 1.45


def electrode_named(spelling: str) -> str | None:
    """The modern name for an electrode's name in any case, old or new; None if there is no such site."""
    return _spellings().get(spelling.upper())


def position(name: str) -> Point:
    """A point on the unit sphere: x to the right, y to the front, z up through Cz.

    The nasion, the inion and the points before the ears lie on the equator.
    """
    electrode = electrode_named(name)
    if electrode is None:
        raise InputError(f"{name!r} is not an electrode of the 10-20 or 10-10 system, such as Fp1, T7 or Cz.")
    return _positions()[electrode].copy()


def seen_from_above(name: str) -> tuple[float, float]:
    """Right and front, with Cz at the centre and the line through nose and ears at radius 1."""
    right, front, up = position(name).tolist()
    radius, angle = math.acos(min(up, 1)) / (math.pi / 2), math.atan2(front, right)
    return round(radius * math.cos(angle), 3), round(radius * math.sin(angle), 3)


@cache
def distance(first: str, second: str) -> float:
    """The arc between two electrodes in radians, rounded so that mirror images tie."""
    return round(math.acos(min(1.0, max(-1.0, float(position(first) @ position(second))))), 9)


def neighbours(name: str, among: Iterable[str] = TEN_TWENTY) -> tuple[str, ...]:
    """The ring of electrodes around `name`, nearest first: those not much farther than the second nearest."""
    others = sorted(
        (other for other in among if distance(name, other) > 1e-6), key=lambda other: distance(name, other)
    )
    if not others:
        return ()
    reach = _NEIGHBOURHOOD * distance(name, others[:2][-1])
    return tuple(other for other in others if distance(name, other) <= reach)


@cache
def _spellings() -> dict[str, str]:
    names = [*_MIDLINE, *(name for pair in _PAIRED for name in pair)]
    for inner, outer in _ROWS:
        names += [f"{inner}z", *(f"{inner if number < 7 else outer}{number}" for number in range(1, 11))]
    return {name.upper(): name for name in names} | _OLD_NAMES


@cache
def _positions() -> dict[str, Point]:
    mirror = np.array([-1.0, 1.0, 1.0])
    points = {name: _on_left(*steps) for name, steps in _MIDLINE.items()}
    for (left, right), steps in _PAIRED.items():
        points[left] = _on_left(*steps)
        points[right] = points[left] * mirror
    for around, (inner, outer) in enumerate(_ROWS, start=2):
        middle = points[f"{inner}z"] = _on_left(5 - around, 0)
        end = _on_left(4, around)
        row = [*(_along_row(middle, end, quarter / 4) for quarter in (1, 2, 3)), end, _on_left(5, around)]
        for number, point in zip(range(1, 10, 2), row, strict=True):
            letters = inner if number < 7 else outer
            points[f"{letters}{number}"] = point
            points[f"{letters}{number + 1}"] = point * mirror
    return points


def _on_left(down: float, around: float) -> Point:
    polar, azimuth = math.radians(down * _STEP), math.radians(around * _STEP)
    return np.array(
        [-math.sin(polar) * math.sin(azimuth), math.sin(polar) * math.cos(azimuth), math.cos(polar)]
    )


def _along_row(middle: Point, end: Point, share: float) -> Point:
    """A point on the circle through a row's midline electrode and its two ends."""
    normal = np.cross([1.0, 0.0, 0.0], end - middle)
    centre = normal * (normal @ middle) / (normal @ normal)
    first, last = middle - centre, end - centre
    arc = math.acos(first @ last / (first @ first))
    point: Point = centre + (math.sin((1 - share) * arc) * first + math.sin(share * arc) * last) / math.sin(
        arc
    )
    return point
