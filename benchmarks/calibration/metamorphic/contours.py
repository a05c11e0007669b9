"""Random contours, placed where a zero is hardest to count."""

import cmath
import math
from dataclasses import dataclass

from benchmarks.calibration.problems import written


@dataclass(frozen=True)
class Circle:
    centre: complex
    radius: float

    def holds(self, point):
        return abs(point - self.centre) < self.radius

    def clears(self, wall):
        return wall.clearance(self.centre) > self.radius

    def written(self):
        return {"shape": "circle", "center": written(self.centre), "radius": self.radius}


@dataclass(frozen=True)
class Polygon:
    vertices: list[complex]

    def holds(self, point):
        rays = [complex(vertex - point) for vertex in self.vertices]
        return abs(sum(cmath.phase(ray / rays[index - 1]) for index, ray in enumerate(rays))) > math.pi

    def clears(self, wall):
        return all(wall.clearance(vertex) > 0 for vertex in self.vertices)

    def written(self):
        return {"shape": "polygon", "vertices": [written(vertex) for vertex in self.vertices]}


class Rectangle(Polygon):
    def written(self):
        first, _, last, _ = self.vertices
        return {"shape": "rectangle", "re": [first.real, last.real], "im": [first.imag, last.imag]}


def draw_contour(spectrum, dice):
    """A contour that is clear of the wall, and the name of its placing."""
    target, wall, size = complex(spectrum.target), spectrum.wall, spectrum.size
    placing = dice.choice(["near an edge", "anywhere", *(["along the wall"] * 2 if wall else [])])
    shape = dice.choice([_circle, _rectangle, _polygon])
    while True:
        normal = dice.choice([1, 1j, -1, -1j]) if shape is _rectangle else dice.polar(1, 1)
        if placing == "along the wall":
            # Mostly between the zero and the wall; else just beyond the zero.
            gap = dice.spread(0.02, 0.9) if dice.chance(0.8) else dice.spread(1.1, 5)
            normal, depth = wall.normal, wall.clearance(target) * (1 - gap)
        elif placing == "near an edge":
            depth = size * dice.sign() * dice.spread(1e-7, 1e-2)
        else:
            depth = size * dice.uniform(-0.2, 0.8)
        contour = shape(dice, target - depth * normal, size * normal)
        if wall is None or contour.clears(wall):
            return contour, placing
        size *= 0.7


# Each shape passes through `anchor`, and lies to the side of it that `inward` points to, about that far.


def _circle(dice, anchor, inward):
    return Circle(anchor + inward / 2, abs(inward) / 2)


def _rectangle(dice, anchor, inward):
    low, high = -dice.uniform(0.05, 1) * 1j, dice.uniform(0.05, 1) * 1j
    return Rectangle([anchor + inward * corner for corner in (low, 1 + low, 1 + high, high)])


def _polygon(dice, anchor, inward):
    """Star-shaped about the anchor, and often not convex."""
    count = dice.randint(1, 5)
    angles = [math.pi * ((index + dice.uniform(0.2, 0.8)) / count - 0.5) for index in range(count)]
    corners = [dice.uniform(0.3, 1) * ray for ray in (-1j, *(cmath.rect(1, angle) for angle in angles), 1j)]
    return Polygon([anchor + inward * corner for corner in corners[:: dice.sign()]])
