"""R on panels as its Legendre series Σ cₖPₖ, whose last terms give its roughness and what it misses.

The derivative of order k is about cₖ·(2k − 1)!!/(half the length)ᵏ. See Trefethen, Approximation Theory and
Approximation Practice (SIAM 2013), chapters 7 and 17.
"""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from math import prod
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from fredcore.arrays import EPSILON, Array, BoolArray, FloatArray

NODES, WEIGHTS = legendre.leggauss(16)
TO_COEFFICIENTS = np.linalg.inv(legendre.legvander(NODES, len(NODES) - 1))
AT_ENDS = legendre.legvander([-1.0, 1.0], len(NODES) - 1) @ TO_COEFFICIENTS
ORDER = 10
"""The derivative that decides how fine a mesh must be."""

Sample = Callable[[FloatArray], Array]
"""A function from x to R's entries, shaped (versions, x, entries). A version is R at one scanned point."""


@dataclass(frozen=True)
class LegendrePanels:
    """What each panel shows of each entry of R, at its worst over the versions."""

    left: FloatArray
    right: FloatArray
    sizes: FloatArray
    """|R| at the panel's nodes, shaped (panels, nodes, entries)."""
    masses: FloatArray
    """The L¹ norm ∫|R| over the panel."""
    roughness: FloatArray
    """The size of the derivative of `ORDER`, to the power 1/ORDER."""
    defects: FloatArray
    """∫|R − its interpolant|, beyond what rounding explains."""
    jitter: FloatArray
    """How much ∫R could change if every x moved by one unit of last place."""
    ends: Array
    """The interpolant of one version at the left and right end, and how far off it may be there."""

    @classmethod
    def sampled(cls, sample: Sample, left: FloatArray, right: FloatArray) -> Self:
        half = ((right - left) / 2)[:, None]
        x = left[:, None] + half * (NODES + 1)
        values = sample(x.ravel())
        values = values.reshape(len(values), *x.shape, values.shape[-1])
        sizes, coefficients = np.abs(values).max(axis=0), np.abs(TO_COEFFICIENTS @ values).max(axis=0)
        jitter = (
            EPSILON
            * np.maximum(-left, right)[:, None]
            * np.abs(np.diff(values, axis=2)).sum(axis=2).max(axis=0)
        )
        noise = 32 * EPSILON * sizes.max(axis=1) + 8 * jitter / half
        derivative = np.maximum(coefficients[:, ORDER : ORDER + 2].max(axis=1) - noise, 0)
        roughness = (derivative * prod(range(1, 2 * ORDER, 2))) ** (1 / ORDER) / half
        defects = 2 * half * np.maximum(coefficients[:, -2:].max(axis=1) - noise, 0)
        end_error = 16 * (coefficients[:, -2:].max(axis=1) + noise)
        ends = np.concatenate([AT_ENDS @ values[0], end_error[:, None]], axis=1)
        return cls(left, right, sizes, half * (WEIGHTS @ sizes), roughness, defects, jitter, ends)

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        """The panels of all the parts, from left to right."""
        order = np.concatenate([part.left for part in parts]).argsort()
        return cls(*(np.concatenate([getattr(part, name) for part in parts])[order] for name in _COLUMNS))

    def __len__(self) -> int:
        return len(self.left)

    def __getitem__(self, chosen: Array | slice) -> Self:
        return type(self)(*(getattr(self, name)[chosen] for name in _COLUMNS))

    def meeting(self, ends: tuple[float, float]) -> BoolArray:
        """Which panels have a part between these ends."""
        return np.asarray((self.right > ends[0]) & (self.left < ends[1]))

    @cached_property
    def lengths(self) -> FloatArray:
        return self.right - self.left

    @cached_property
    def nodes(self) -> FloatArray:
        return np.asarray(self.left[:, None] + self.lengths[:, None] / 2 * (NODES + 1))

    @cached_property
    def is_far(self) -> BoolArray:
        """Whether R varies so fast, for its distance from the origin, that the last place of x matters."""
        return np.asarray((self.jitter > 16 * EPSILON * self.masses.sum(axis=0)).any(axis=1))

    @cached_property
    def finite(self) -> BoolArray:
        return np.asarray(np.isfinite(self.masses).all(axis=1))


_COLUMNS = tuple(column.name for column in fields(LegendrePanels))
