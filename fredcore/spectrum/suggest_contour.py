"""A contour near the one asked for that is clear of the essential spectrum."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from fredcore.arrays import ComplexArray
from fredcore.errors import format_number
from fredcore.spec.contours import CircleContour, RectangleContour
from fredcore.spectrum.clearance import SpectrumMetError, require_clear
from fredcore.spectrum.contour_paths import path_of
from fredcore.spectrum.far_field import FarField
from fredcore.zeros.paths import Circle, Path

_MARGIN = 0.02
"""A suggested side keeps this share of the contour's extent from the spectrum."""


def suggest_contour(
    far_fields: Sequence[FarField],
    has_value: Callable[[complex], bool],
    path: Path,
    curves: Sequence[ComplexArray],
) -> str:
    """A sentence for a refusal. Any contour that it names has been checked to be clear."""
    spectrum = np.concatenate([np.empty(0, np.complex128), *curves])
    for candidate in _candidates(path, spectrum) if len(spectrum) else ():
        model = CircleContour if candidate["shape"] == "circle" else RectangleContour
        try:
            other = path_of(model.model_validate(candidate))
            for far_field in far_fields:
                require_clear(far_field, other)
        except (SpectrumMetError, ValueError):
            continue
        if not other.contains(spectrum).any() and has_value(complex(other.locate(np.zeros(1))[0])):
            return f"This contour is clear of it: {json.dumps(candidate)}."
    return "Keep the contour and its inside clear of it; a grid job shows where it runs."


def starts_for(path: Path) -> list[complex]:
    """Round numbers near the path from which to try a continuation: right of it, above, below and left."""
    beyond, middle = 0.5 * path.radius, path.center.real
    places = [max(path.high.real, 0) + beyond, complex(middle, max(path.high.imag, 0) + beyond)]
    places += [complex(middle, min(path.low.imag, 0) - beyond), min(path.low.real, 0) - beyond]
    places += [complex(path.high.real + beyond, path.center.imag)]
    rounded = (complex(_round_up(place.real, beyond), _round_up(place.imag, beyond)) for place in places)
    return list(dict.fromkeys(rounded))


def _candidates(path: Path, spectrum: ComplexArray) -> Iterator[dict[str, Any]]:
    """Contours to try: a smaller circle, then the bounding box with one side drawn in, the left one first."""
    room = 0.9 * np.abs(spectrum - path.center).min()
    if isinstance(path, Circle) and 0.1 * path.radius < room < path.radius:
        center = format_number(path.center) if path.center.imag else path.center.real
        yield {"shape": "circle", "center": center, "radius": float(f"{room:.2g}")}
    box = {"re": [path.low.real, path.high.real], "im": [path.low.imag, path.high.imag]}
    shifted = []
    for along, across, turned in (("re", "im", spectrum), ("im", "re", 1j * spectrum.conj())):
        (low, high), (first, last) = box[along], box[across]
        margin, slack = _MARGIN * (high - low), 0.1 * path.radius
        reached = turned.real[(turned.imag > first - slack) & (turned.imag < last + slack)]
        if len(reached):
            above, below = (
                _round_up(reached.max() + margin, margin),
                -_round_up(margin - reached.min(), margin),
            )
            sides = [ends for ends in ([above, high], [low, below]) if ends[1] - ends[0] > 5 * margin]
            yield from ({"shape": "rectangle", **box, along: ends} for ends in sides)
            shifted.append(
                {"shape": "rectangle", **box, along: [above, _round_up(above + high - low, margin)]}
            )
    yield from shifted


def _round_up(value: float, margin: float) -> float:
    digits = -math.floor(math.log10(margin))
    return round(math.ceil(value * 10.0**digits - 1e-6) / 10.0**digits, digits) + 0.0
