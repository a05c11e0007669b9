"""The safety net under a mesh: mass that lies between its nodes, or in the panels that it takes for empty.

Each pair of panels is a box. One in which the formula may conceal too much is divided, and its parts are
sampled, until they are cleared or show a value that the nodes' interpolant does not: the branch and bound of
Moore, Kearfott and Cloud, Introduction to Interval Analysis (SIAM 2009), chapter 11. What is neither cleared
nor found is part of the error.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from fredcore.arrays import EPSILON, Array, BoolArray, FloatArray, IntArray
from fredcore.numerics.bracketing import Feature
from fredcore.numerics.legendre import gauss, legendre_transform
from fredcore.numerics.linear_algebra import frobenius
from fredcore.operators.features.concealment import SIDE, Concealment, Doubt
from fredcore.operators.kernel import Kernel
from fredcore.solvers.dense.panels import Mesh, Spacing
from fredcore.solvers.dense.refinement.resolution import EXPECTED_MISFIT, Resolution
from fredcore.solvers.dense.sampling.diagonal import Diagonal

_OCTAVES = 50
"""An infinite panel is searched to 2⁵⁰ times its start, where doubles no longer hold a pulse of its size."""
_PARTS = 4
_MOST_LEVELS = 24
_NARROW, _WIDE, _MOST_IN_ALL = 48, 2048, 8192
"""So many boxes of a level are divided, the most suspect first: a few to find a pulse, and failing that many
to clear the rest. The last number is for all levels, and takes about a second.
"""
_LEVELS_AFTER_A_FIND = 2
_MOST_FINDS = 8
_CLEARED = 1 / 64
"""A box is cleared if it may conceal no more than this share of the goal."""
_SPREAD = 0.03
"""A box is as small as what it has found once half of its samples show this share of the largest misfit."""
_COLLAPSE = 256
"""Along a curve the worst effect shrinks with the boxes. One that grows, or falls so far at once, is none."""
_SLIVER = 0.1
"""After false suspects, a box that was passed over is taken to lie on a curve only up to this effect."""
_GLIMPSE = 4
"""A value so many times the largest at its block's nodes is news, however rough those are: they have met
only the foot of a pulse, and the mesh's defects understate it.
"""
_INSIDE = 1 - 1e-9
"""A box's corners are moved in, since a kernel may jump or be singular on a panel's edge."""
_ASIDE = 1e-3 * np.array([1, 1, -1])
_HUGE = 1e100
_FAR_OUT = 30
"""In lengths of the part of an infinite domain that holds its features."""
_BESIDE_SINGULARITY = 1e-3
"""A share of the longest panel."""
_WIDEST_GAP = np.pi / 2
"""The largest gap between Gauss's nodes, in mean gaps."""


@dataclass
class HiddenMass:
    size: float = 0.0
    """What may lie unseen, as the size of a change in zK."""
    place: tuple[float, float] = (0.0, 0.0)
    """Where most of it is."""
    features: list[Feature] = field(default_factory=list)
    """Pulses that were found, in x and in y alike."""
    was_misled: bool = False
    """Whether boxes were passed over for others that came to nothing."""


class _Boxes(NamedTuple):
    panels: IntArray
    """The panel in x and that in y, shaped (2, boxes)."""
    centres: FloatArray
    """On [−1, 1] in each panel."""
    half: float

    def chosen(self, which: Array) -> "_Boxes":
        return _Boxes(self.panels[:, which], self.centres[:, which], self.half)

    def divided(self) -> "_Boxes":
        steps = self.half * (2 * np.indices((_PARTS, _PARTS)).reshape(2, 1, -1) + 1 - _PARTS) / _PARTS
        centres = (self.centres[:, :, None] + steps).reshape(2, -1)
        return _Boxes(self.panels.repeat(_PARTS**2, axis=1), centres, self.half / _PARTS)


def find_hidden_mass(
    kernel: Kernel, concealment: Concealment, found: Resolution, goal: float, diagonal: Diagonal
) -> HiddenMass:
    """Searches until what is left unseen is below the `goal`, or some of it is found."""
    search, hidden = _Search(kernel, concealment, found, goal, diagonal), HiddenMass()
    for doubt in concealment.doubts:
        other = search.run(doubt, _NARROW)
        if not other.features and (other.size > goal if doubt is Doubt.PULSES else other.was_misled):
            other = search.run(doubt, _WIDE)
        # A find does not end the search, since the mesh may have no room for it and its size is then all.
        worst = max(hidden, other, key=lambda each: each.size)
        hidden = HiddenMass(hidden.size + other.size, worst.place, hidden.features or other.features)
    return hidden


def _features(finds: FloatArray) -> list[Feature]:
    """From rows of an effect, and a centre and half-width in x and y. Of each pulse one find is enough."""
    best = finds[np.argsort(-finds[:, 0], kind="stable")]
    features: list[Feature] = []
    for _, *sides in best[best[:, 0] > 1e-3 * best[0, 0]].tolist():
        for centre, width in (sides[:2], sides[2:]):
            if len(features) < _MOST_FINDS and all(abs(centre - c) > 8 * w for c, w in features):
                features.append((centre, width))
    return features


class _Search:
    def __init__(
        self, kernel: Kernel, concealment: Concealment, found: Resolution, goal: float, diagonal: Diagonal
    ) -> None:
        self._is_singular = diagonal.is_singular
        self._kernel, self._concealment, self._found, self._goal = kernel, concealment, found, goal
        self._mesh = Mesh(
            [
                replace(panel, far=panel.near * 2.0**_OCTAVES, spacing=Spacing.LOGARITHMIC)
                if panel.spacing is Spacing.INVERSE
                else panel
                for panel in found.mesh.panels
            ]
        )
        self._directions = np.array(
            [panel.direction * (panel.spacing is Spacing.INVERSE) for panel in found.mesh.panels]
        )
        """The direction of each infinite panel; 0 for the others."""

    def run(self, doubt: Doubt, breadth: int) -> HiddenMass:
        pairs = np.indices((len(self._mesh),) * 2).reshape(2, -1)
        boxes = _Boxes(pairs, np.zeros(pairs.shape), 1.0)
        left: list[FloatArray] = []
        finds: list[FloatArray] = []
        divided, top, has_passed_over, was_misled = 0, 0.0, False, False
        for level in range(_MOST_LEVELS):
            rows, shown, is_find = self._examine(boxes, doubt)
            effects = rows[:, 0]
            was_misled |= has_passed_over and not top / _COLLAPSE <= effects.max() <= 2 * top
            top = effects.max()
            if finds or is_find.any():
                finds.append(np.column_stack([shown, rows[:, 1:]])[is_find])
            # What samples show comes before what is only suspected.
            worst = np.lexsort([-effects, shown <= self._goal / 4])
            worst = worst[(effects[worst] > _CLEARED * self._goal) & ~is_find[worst]]
            most = breadth if divided < _MOST_IN_ALL and not finds else _NARROW
            has_passed_over |= len(worst) > most
            worst = worst[:most]
            divided += len(worst)
            if level + 1 == _MOST_LEVELS or len(finds) > _LEVELS_AFTER_A_FIND:
                worst = worst[:0]
            left.append(np.delete(np.column_stack([rows, shown]), worst, axis=0))
            if not len(worst):
                break
            boxes = boxes.chosen(worst).divided()
        rest = np.concatenate(left)
        effects, shown = np.minimum(rest[:, 0], _HUGE), rest[:, -1]
        if doubt is Doubt.ALL and not finds and not (was_misled and effects.max() > _SLIVER):
            # Curves are never cleared. So only cleared boxes count: what they show, and the worst of them.
            effects = np.where(effects > _CLEARED * self._goal, 0.0, effects)
            size = float(shown[effects > 0].sum() + _PARTS * effects.max())
        else:
            # Boxes add up in the trace and with their mirror images, and in square with all else.
            size = max(float(effects.sum()), 2 * frobenius(effects))
        x, y = rest[effects.argmax(), [1, 3]].tolist()
        return HiddenMass(size, (x, y), _features(np.concatenate(finds)) if finds else [], was_misled)

    def _examine(self, boxes: _Boxes, doubt: Doubt) -> tuple[FloatArray, FloatArray, BoolArray]:
        """For each box: a row of its possible effect, and its centre and half-width in x and y; the effect
        that its samples show; and whether it is a find.
        """
        local = boxes.centres[:, :, None] + boxes.half * _INSIDE * SIDE
        x, y = (self._mesh.locate(local[axis], boxes.panels[axis])[0].places.T for axis in (0, 1))
        # The nodes of an infinite panel lie at its very start.
        by_nodes = boxes.half * self._found.order / _WIDEST_GAP * ~self._directions[boxes.panels].any(axis=0)
        steep, heights = self._concealment.on(x, y, np.maximum(by_nodes, 2), doubt)
        sides = x[-1] - x[0], y[-1] - y[0]
        ratios = self._found.influence.ratios[boxes.panels[0], :, boxes.panels[1]]
        sizes = np.nan_to_num(heights * ratios, posinf=np.inf).sum(axis=(1, 2)) * np.sqrt(sides[0] * sides[1])
        sizes[self._is_left_to_scheme(x, y[::-1]).all(axis=1).any(axis=0)] = 0.0
        shown, is_find = np.zeros(len(sizes)), np.zeros(len(sizes), bool)
        if len(sampled := np.flatnonzero(steep | (boxes.half < 1))):
            misfits = self._misfits(boxes.chosen(sampled), local[:, sampled, ::8], ratios[sampled])
            largest = misfits.max(axis=1)
            shown[sampled] = self._effects(boxes.chosen(sampled), largest)
            is_find[sampled] = np.median(misfits, axis=1) > _SPREAD * largest
        effects = np.maximum(self._effects(boxes, sizes), shown)
        rows = np.column_stack([effects, x[8], sides[0] / 2, y[8], sides[1] / 2])
        return rows, shown, is_find & (shown > self._goal / 4)

    def _is_left_to_scheme(self, x: FloatArray, y: FloatArray) -> BoolArray:
        """With a singular diagonal, nodes gather at it and at the ends, and need no interpolant there.

        The first axis is for the three reasons: x at an end, y at an end, and the diagonal.
        """
        if not self._is_singular:
            return np.zeros((3, *np.broadcast_shapes(x.shape, y.shape)), bool)
        edges = np.array(
            [panel.interval for panel in self._found.mesh.panels if panel.gradings < 2] or [(0.0, 0.0)]
        )
        edges, band = edges[np.isfinite(edges)], _BESIDE_SINGULARITY * self._found.mesh.longest
        at_x, at_y = (
            (np.abs(places[..., None] - self._kernel.ends).min(axis=-1) < band)
            | (np.abs(places - edges[0]) > _FAR_OUT * np.ptp(edges)) & np.isinf(np.ptp(self._kernel.domain))
            for places in (x, y)
        )
        return np.stack(np.broadcast_arrays(at_x, at_y, np.abs(x - y) < band))

    def _effects(self, boxes: _Boxes, norms: FloatArray) -> FloatArray:
        """What a change of these norms in each box does: through the trace, or by a path that returns."""
        influence, (rows, columns) = self._found.influence, boxes.panels
        sizes = self._found.z_max * np.nan_to_num(norms, posinf=np.inf)
        returns = np.minimum(influence.rows[columns], influence.columns[rows]) + sizes
        on_diagonal = (rows == columns) & (boxes.centres[0] == boxes.centres[1])
        return np.asarray(sizes * np.where(on_diagonal, 1.0, np.minimum(returns, 1)))

    def _misfits(self, boxes: _Boxes, local: FloatArray, ratios: FloatArray) -> FloatArray:
        """How far the kernel is from its interpolant at each box's nine samples, as a norm on the box."""
        found, order, size = self._found, self._found.order, self._kernel.size
        (x, x_slopes), (y, y_slopes) = (self._mesh.locate(local[axis], boxes.panels[axis]) for axis in (0, 1))
        values = self._kernel.values(x[:, :, None], y[:, None])
        (across, x_roots), (down, y_roots) = (self._basis(local[axis], boxes.panels[axis]) for axis in (0, 1))
        blocks = found.nystrom.blocks.reshape(len(found.mesh), order, size, len(found.mesh), order, size)
        transform, excess = legendre_transform(order), np.empty(values.shape)
        node_roots = np.sqrt(np.outer(*[gauss(order).weights] * 2))
        keys = boxes.panels[0] * len(found.mesh) + boxes.panels[1]
        for key in np.unique(keys).tolist():
            row, column = divmod(key, len(found.mesh))
            own = np.flatnonzero(keys == key)
            block = blocks[row, :, :, column].transpose(1, 3, 0, 2)
            series = transform @ block @ transform.T
            tails = np.maximum(
                np.abs(series[..., -4:, :]).max(axis=(2, 3)), np.abs(series[..., -4:]).max(axis=(2, 3))
            )
            expected = EXPECTED_MISFIT * order * (tails + 16 * EPSILON * np.abs(series).max(axis=(2, 3)))
            expected = np.minimum(expected, _GLIMPSE * (np.abs(block) / node_roots).max(axis=(2, 3)))
            interpolated = (across[own, None, None] @ series @ down[own, None, None].mT).transpose(
                0, 3, 4, 1, 2
            )
            roots = (x_roots[own, :, None] * y_roots[own, None])[..., None, None]
            excess[own] = np.abs(values[own] - interpolated / roots) - expected / roots
        if np.isinf(values).any():
            # A pole is infinite on a curve alone. What is so a little aside too has overflowed, and counts.
            aside = self._mesh.locate(local[1] + boxes.half * _ASIDE, boxes.panels[1])[0]
            excess[np.isinf(values) & np.isinf(self._kernel.values(x[:, :, None], aside[:, None]))] = _HUGE
        weights = 2 * boxes.half * np.sqrt(x_slopes[:, :, None] * y_slopes[:, None])
        excess = np.where((excess > 0) & (excess < np.inf), excess, 0)
        misfits = (excess * ratios[:, None, None]).sum(axis=(3, 4)) * weights
        # Beside a 0/0 on the diagonal the values may be noise.
        distances = np.abs(x[:, :, None].distance_from(y[:, None]))
        misfits[distances < 1e-6 * weights] = 0.0
        misfits[self._is_left_to_scheme(x.places[:, :, None], y.places[:, None]).any(axis=0)] = 0.0
        return np.asarray(np.nan_to_num(misfits).reshape(len(keys), -1))

    def _basis(self, local: FloatArray, panels: IntArray) -> tuple[FloatArray, FloatArray]:
        """The orthonormal polynomials of the mesh's own panels at these points, and √(the maps' slopes)."""
        directions = self._directions[panels, None]
        rest = 2.0 ** (-_OCTAVES * (1 + directions * local) / 2)
        own = np.where(directions == 0, local, directions * (1 - 2 * rest))
        order = self._found.order
        # Far out `own` has lost the digits of its distance from the end, on which the slope depends.
        starts = np.array([panel.near for panel in self._mesh.panels])[panels, None]
        slopes = np.where(directions == 0, self._mesh.locate(local, panels)[1], starts / (2 * rest**2))
        return legendre.legvander(own, order - 1) * np.sqrt(np.arange(order) + 0.5), np.sqrt(slopes)
