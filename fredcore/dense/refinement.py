"""A mesh that resolves a kernel, by splitting the panels that do not."""

from dataclasses import dataclass, replace

import numpy as np

from fredcore.arrays import BoolArray, FloatArray
from fredcore.dense.determinants import frobenius
from fredcore.dense.diagonal import Form, examine_diagonal
from fredcore.dense.kernel import Kernel
from fredcore.dense.mesh import Mesh, Panel, Spacing, first_mesh, gauss
from fredcore.dense.nystrom import Nystrom
from fredcore.dense.resolution import SLOW_DECAY, Resolution, measure
from fredcore.dense.singularities import Roughness, examine_ends, find_roughness, without_faint_breakpoints
from fredcore.errors import FredholmError

_ORDERS = (32, 24, 16, 12, 8)
_TWO_SIDED_ORDER = 16
_MOST_ROUNDS = 80
_MOST_SEARCHES = 24
_SEARCH_DEPTH = 3
_STALLS = 2
_SLOW_UNKNOWNS = 1536
"""The effort spent on a kernel whose error is known to fall only as a low power."""


@dataclass(frozen=True, eq=False)
class Layout:
    """The panels that matter, and what is known of their errors, as changes in zK at |z| = `reach`."""

    mesh: Mesh
    order: int
    reach: float
    defect: float
    noise: float
    saturated_noise: float
    """A relative error moves a determinant no more than the panel has nodes, however large z is."""
    dropped: float
    nystrom: Nystrom
    """Gauss's rule of that order on these panels."""
    worst: Panel
    """The panel with the largest defect."""


def _noise(found: Resolution, noisy: BoolArray, most: float) -> float:
    """With each panel counted as no larger than `most`. The errors of different panels are independent."""
    stalled = noisy & ~found.noisy
    return 2 * frobenius(
        np.where(stalled, 2 * found.tails * found.sizes, found.jitter * np.minimum(found.sizes, most))
    )


class Refiner:
    """Keeps its mesh, so that a tighter target goes on from where a looser one stopped."""

    def __init__(self, kernel: Kernel, p: int, most_nodes: int, *, interpolating: bool = False) -> None:
        self._most_nodes = most_nodes
        self.curve: Roughness | None = None
        """A point of a curve, other than the diagonal, along which the kernel is not smooth."""
        self.endless_tail = 0
        """The direction of a tail that goes on oscillating, or along a narrow ridge, where it still matters."""
        self.exhausted = False
        """The last target was out of reach."""
        self._p, self._interpolating = p, interpolating
        self._searches = 0
        self._at_noise = False
        self._start(without_faint_breakpoints(kernel, most_nodes // _ORDERS[0] // 2))

    def _start(self, kernel: Kernel) -> None:
        self._mesh = first_mesh(kernel)
        self.diagonal = examine_diagonal(kernel, self._mesh, self._p)
        self.kernel = replace(kernel, noisy_ends=examine_ends(kernel, self._mesh, self.diagonal, self._p))
        self._order = self._choose_order()
        self._history: dict[Panel, tuple[float, int]] = {}
        """For a panel: the tail of its parent, and how many splits in a row have not reduced it."""

    def _choose_order(self) -> int:
        highest = _TWO_SIDED_ORDER if self.diagonal.is_two_sided else _ORDERS[0]
        orders = [order for order in _ORDERS if order <= highest]
        roomy = [
            order
            for order in orders
            if order * len(self._mesh) * (1 if len(self._mesh) < 8 else 2) <= self._most_nodes
        ]
        if _ORDERS[-1] * len(self._mesh) > self._most_nodes:
            detail = (
                f"the dense solver needs at least {_ORDERS[-1] * len(self._mesh):,} nodes for this kernel's "
                f"{len(self._mesh):,} pieces and pulses, and may use {self._most_nodes:,}. Ask for a smaller domain "
                "or a fixed rule, or raise the limits nodes and dense_bytes."
            )
            raise FredholmError("limit_exceeded", detail, field="kernel")
        return roomy[0] if roomy else _ORDERS[-1]

    @property
    def effort(self) -> int:
        """The most nodes to spend on this kernel."""
        if self.curve or self.endless_tail or self.diagonal.form in (Form.CUSP, Form.UNBOUNDED):
            return min(
                self._most_nodes,
                max(
                    _SLOW_UNKNOWNS // self.kernel.size, 256, 24 * len(self._mesh) * self.diagonal.is_two_sided
                ),
            )
        return self._most_nodes

    @property
    def _most_panels(self) -> int:
        if not self.diagonal.is_two_sided:
            return self.effort // self._order
        # Extrapolation needs room for more nodes than the survey of the mesh.
        return 0 if self.endless_tail else self.effort // (self._order * 3 // 2)

    def refine(self, target: float, reach: float) -> Layout:
        """Until the defects add up to `target`, or nothing more can be done."""
        found = self._measure(reach)
        best = self._mesh, found
        setbacks = 0
        for _ in range(_MOST_ROUNDS):
            noisy = self._noisy(found)
            self.endless_tail = self.endless_tail or self._endless_tail(found, target)
            chosen = self._choose(
                np.where(noisy, 0.0, found.defects), max(target, _noise(found, noisy, self._order) / 4)
            )
            if not chosen:
                break
            restarted = self._break_at_roughness(found, list(chosen))
            if not restarted:
                self._split(chosen, found)
            finer = self._measure_finer(reach)
            if finer and (restarted or not self._is_setback(best[1], finer)):
                best, setbacks = (self._mesh, finer), 0
            elif finer is None or (setbacks := setbacks + 1) == _STALLS:
                self._at_noise = True
                self._mesh, found = best
                break
            found = finer
        self.exhausted = self._at_noise or (
            len(self._mesh) >= self._most_panels and found.defects.sum() > target
        )
        return self._layout(found, self._noisy(found), target)

    def _endless_tail(self, found: Resolution, target: float) -> int:
        if len(self._mesh) * self._order * self.kernel.size < _SLOW_UNKNOWNS / 2:
            return 0
        for panel, tail, defect in zip(self._mesh.panels, found.tails, found.defects, strict=True):
            outermost = self._mesh.panels[-1 if panel.direction > 0 else 0]
            in_tail = outermost.spacing is Spacing.INVERSE and panel.origin == outermost.origin
            if (
                in_tail
                and panel.spacing is Spacing.LOGARITHMIC
                and tail > 1e-4
                and defect > 10 * target
                and panel.depth > 1
            ):
                return panel.direction
        return 0

    def _measure(self, reach: float) -> Resolution:
        return measure(
            self.kernel, self._mesh, self._order, self.diagonal, self._p, reach, self._interpolating
        )

    def _measure_finer(self, reach: float) -> Resolution | None:
        """None if the nodes have come so near to a singular end that a 0/0 has no limit to be found."""
        try:
            return self._measure(reach)
        except FredholmError:
            if self._cancels and any(panel.gradings and panel.near == 0 for panel in self._mesh.panels):
                return None
            raise

    @property
    def _cancels(self) -> bool:
        return bool(self.kernel.noisy_ends) or (
            not self.diagonal.trusted and self.diagonal.form in (Form.SMOOTH, Form.KINK)
        )

    def _is_setback(self, best: Resolution, finer: Resolution) -> bool:
        """Where values cancel, a finer mesh brings its nodes closer to the 0/0 and can be worse."""
        nearly_resolved = best.defects.sum() < 1e-3 * best.sizes.sum() and best.tails[
            best.defects.argmax()
        ] < (1.0 if self._is_graded else 1e-7)
        return self._cancels and nearly_resolved and not finer.misses.any() and finer.total > best.total

    @property
    def _is_graded(self) -> bool:
        return any(panel.gradings > 1 and panel.near == 0 for panel in self._mesh.panels)

    def _noisy(self, found: Resolution) -> BoolArray:
        stalled = (
            (found.tails < 1e-7) & (found.decays > SLOW_DECAY) if self._at_noise else self._stalled(found)
        )
        return found.noisy | (stalled & ~found.misses)

    def _stalled(self, found: Resolution) -> BoolArray:
        """Small tails that splitting does not reduce are the noise of the kernel's own evaluation."""
        return np.array(
            [self._stalls(panel, found, index) >= _STALLS for index, panel in enumerate(self._mesh.panels)]
        )

    def _stalls(self, panel: Panel, found: Resolution, index: int) -> int:
        parent_tail, stalls = self._history.get(panel, (np.inf, 0))
        if not (found.decays[index] > SLOW_DECAY and found.tails[index] < 1e-7):
            return 0
        if any(panel.at_ends):
            return 0 if self.kernel.noisy_ends.isdisjoint(panel.interval) else _STALLS
        return stalls + 1 if found.tails[index] > parent_tail / 3 else 0

    def _choose(self, defects: FloatArray, target: float) -> dict[int, list[Panel]]:
        """The panels to split, worst first, and their parts."""
        if defects.sum() <= target or self._at_noise:
            return {}
        threshold, room = target / len(defects), self._most_panels - len(defects)
        chosen: dict[int, list[Panel]] = {}
        for index in np.argsort(-defects).tolist():
            if len(chosen) >= room or not defects[index] > threshold:
                break
            neighbour = defects[max(0, index - 1) : index + 2].min()
            if (
                len(parts := self._mesh.panels[index].split(self.kernel, neighbour < defects[index] / 100))
                > 1
            ):
                threshold = max(threshold, 1e-8 * min(defects[index], 1.0))
                chosen[index] = parts
            else:
                threshold = max(threshold, defects[index] / len(defects))
        return chosen

    def _split(self, chosen: dict[int, list[Panel]], found: Resolution) -> None:
        for index, parts in chosen.items():
            past = float(found.tails[index]), self._stalls(self._mesh.panels[index], found, index)
            self._history.update(dict.fromkeys(parts, past))
        panels = enumerate(self._mesh.panels)
        self._mesh = Mesh([part for index, panel in panels for part in chosen.get(index, [panel])])

    def _break_at_roughness(self, found: Resolution, chosen: list[int]) -> bool:
        """Start again with a new breakpoint, if that is what the worst inner panel needs."""
        index = next((index for index in chosen if not any(self._mesh.panels[index].at_ends)), None)
        if index is None or self.curve or self._searches >= _MOST_SEARCHES:
            return False
        panel = self._mesh.panels[index]
        if panel.depth < _SEARCH_DEPTH or found.decays[index] < SLOW_DECAY / 2 or panel.gradings > 1:
            return False
        self._searches += 1
        rough = self._search(found.nystrom, index)
        if rough is None or rough.place is None:
            self.curve = rough
            return False
        if rough.place in self.kernel.ends:
            return False
        self._start(replace(self.kernel, breakpoints=tuple(sorted({*self.kernel.breakpoints, rough.place}))))
        return True

    def _search(self, nystrom: Nystrom, index: int) -> Roughness | None:
        """Along the row or column that is roughest within the panel."""
        order = self._order
        sites, weights = self._mesh.quadrature(gauss(order))
        own = slice(index * order, (index + 1) * order)
        sections = np.stack([nystrom.blocks[own], nystrom.blocks[:, :, own].transpose(2, 3, 0, 1)], axis=1)
        smooth = np.polynomial.legendre.legvander(gauss(order).nodes, order - 1)[:, -2:].T * np.sqrt(
            gauss(order).weights
        )
        roughness = np.abs(np.tensordot(smooth, sections, 1)).max(axis=(0, 2, 4))
        if self.diagonal.form is not Form.SMOOTH:
            roughness[:, own] = 0.0
        variable, other = np.unravel_index(roughness.argmax(), roughness.shape)
        start, stop = self._mesh.panels[index].interval
        shift = min(weights[other], stop - start) / 16
        # The trouble may sit on the panel's very edge.
        piece = np.searchsorted(self.kernel.ends, (start + stop) / 2)
        start -= min(shift, (start - self.kernel.ends[piece - 1]) / 2)
        stop += min(shift, (self.kernel.ends[piece] - stop) / 2)
        interval = start, stop
        return find_roughness(
            self.kernel, interval, float(sites.places[other]), shift, along_x=bool(variable == 0)
        )

    def _layout(self, found: Resolution, noisy: BoolArray, target: float) -> Layout:
        lightest = np.argsort(found.masses)[:-1]
        kept = np.ones(len(self._mesh), bool)
        kept[lightest[np.cumsum(found.masses[lightest]) <= target / 16]] = False
        nystrom = found.nystrom
        if not kept.all():
            nodes = np.flatnonzero(np.repeat(kept, self._order))
            nystrom = replace(nystrom, blocks=nystrom.blocks.take(nodes, axis=0).take(nodes, axis=2))
        return Layout(
            Mesh([panel for panel, keep in zip(self._mesh.panels, kept, strict=True) if keep]),
            self._order,
            found.reach,
            defect=float(found.defects[kept & ~noisy].sum()),
            noise=_noise(found, noisy, np.inf),
            saturated_noise=_noise(found, noisy, self._order),
            dropped=2 * float(found.masses[~kept].sum()),
            nystrom=nystrom,
            worst=self._mesh.panels[int(np.argmax(np.where(noisy, 0, found.defects)))],
        )
