"""The levels of one wave's monodromy operator. Each is computed once, for all λ and all who share a store."""

import threading
from collections import OrderedDict
from functools import cached_property, partial

import numpy as np

from fredcore.codes import ProblemCode
from fredcore.errors import FredholmError
from fredcore.evaluation import Tolerance
from fredcore.operators import Operator
from fredcore.operators.breather import ACCURACIES, digest_of
from fredcore.operators.wave import storage
from fredcore.solvers.monodromy.background import Background
from fredcore.solvers.monodromy.level import Level
from fredcore.solvers.monodromy.planning import FINEST

_WELL_DAMPED = 20
"""If the background damps all beyond so many of the wave's wavenumbers, values cost no more than zeros."""
_NEXT_COSTS = 5
"""A level takes about so many times the work of the one below."""
_ALWAYS = 3
"""So many levels, which give about six digits, are made whatever their work."""
_KEPT_BYTES, _LEAST_BYTES = 2**27, 2**16
_UNREACHABLE = (ProblemCode.LIMIT_EXCEEDED, ProblemCode.NO_SOLUTION)

_kept: OrderedDict[object, dict[int, Level]] = OrderedDict()
_keeping = threading.Lock()


def _levels_of(key: object) -> dict[int, Level]:
    """Those that this process has of one ladder. Earlier ones are forgotten when room is short."""
    with _keeping:
        levels = _kept.pop(key, {})
        while (
            sum(level.nbytes + _LEAST_BYTES for each in _kept.values() for level in [*each.values()])
            > _KEPT_BYTES
        ):
            _kept.popitem(last=False)
        for empty in [other for other, each in _kept.items() if not each]:
            del _kept[empty]
        _kept[key] = levels
        return levels


class Ladder:
    def __init__(self, operator: Operator, *, for_values: bool) -> None:
        assert operator.breather is not None, "only a wave with a period has a monodromy operator"
        self.operator, self.breather, self._for_values = operator, operator.breather, for_values
        self._evolution = self.breather.setting.evolution.with_slopes(operator.nodes)
        self._failures: dict[int, FredholmError] = {}

    @cached_property
    def background(self) -> Background:
        return Background(self.breather.shown, self._evolution)

    @cached_property
    def is_whole(self) -> bool:
        """Whether its levels give values. If not, they give other functions that have the same zeros.

        Raises FredholmError if the equations are ill-posed, or if values are wanted and there are none.
        """
        background = self.background
        if background.is_ill_posed:
            detail = (
                "they are ill-posed: on the background, short waves grow at rates that have no bound. Check "
                "the signs of the highest derivatives."
            )
            raise FredholmError(ProblemCode.INVALID_SPEC, detail, field="kernel.equations")
        damped = background.damped_from(1e-7) * self.breather.setting.survey.length
        if self._for_values and np.isinf(damped):
            detail = (
                "the background does not damp the short waves of every unknown, so U − U₀ is in general "
                "not of trace class, and neither det nor det₂ is given. The zeros still exist: ask for "
                "them with a contour or a stability job."
            )
            raise FredholmError(ProblemCode.NO_DETERMINANT, detail, field="kernel.equations")
        return self._for_values or damped <= _WELL_DAMPED

    @cached_property
    def _key(self) -> str:
        return digest_of(self.breather.key, [node.digest for node in self.operator.nodes], self.is_whole)

    @cached_property
    def _levels(self) -> dict[int, Level]:
        return _levels_of((self._key, self.breather.setting.problem.limits))

    def __getitem__(self, index: int) -> Level:
        """Raises FredholmError."""
        if index not in self._levels and index not in self._failures:
            try:
                data = storage.kept(digest_of(self._key, index), partial(self._computed, index))
                self._levels[index] = Level.unpacked(data)
            except FredholmError as error:
                if error.code not in _UNREACHABLE:
                    raise
                self._failures[index] = error
        if index in self._failures:
            raise self._failures[index].with_traceback(None)
        return self._levels[index]

    def _computed(self, index: int) -> bytes:
        below = self[index - 1] if index else None
        try:
            with np.errstate(all="ignore"):
                background = Background(
                    self.breather.at_level(index, for_values=self.is_whole), self._evolution
                )
                return Level.computed(background, float(ACCURACIES[index]), self.is_whole, below).packed()
        except FredholmError as error:
            raise _explained(error) from None

    def has(self, index: int, *, is_urgent: bool = False) -> bool:
        """Whether that level is within the limits. The first two must be, or this raises limit_exceeded.

        One level more is allowed if it `is_urgent`: if there is no answer without it, or one with few digits.
        """
        if index < 2:
            return self[index] is not None
        most = 1e9 * self.breather.setting.problem.limits.monodromy_work
        if index >= len(ACCURACIES) or not self.has(index - 1):
            return False
        if index >= _ALWAYS + is_urgent and _NEXT_COSTS * self[index - 1 - is_urgent].work > most:
            return False
        try:
            self[index]
        except FredholmError as error:
            if error.code not in _UNREACHABLE:
                raise
            return False
        return True

    def least_error(self, index: int) -> float:
        """The least estimate for a multiplier of that level, as a share. Two levels may agree by chance.

        Its error tends to be ten times what the level aims at, and rounding adds up over its steps.
        """
        plan = self[index].plan
        rounding = FINEST + self.breather.first.rounding(plan.steps)
        return 10 * max(10 * plan.accuracy, rounding, self.breather.unclosed(index))

    def first_for(self, tolerance: Tolerance) -> int:
        """The level to try first, beside the one below. Levels tend to do better than they aim at."""
        wanted = max(int(np.searchsorted(-ACCURACIES[:-1], -1.01 * max(tolerance.rtol, tolerance.atol))), 1)
        return next(index for index in range(wanted, 0, -1) if self.has(index))


def _explained(error: FredholmError) -> FredholmError:
    if error.code != ProblemCode.LIMIT_EXCEEDED:
        return error
    cause = error.detail.partition(": ")[2].partition(". ")[0]
    detail = (
        f"its monodromy operator is too large: {cause}. A long period, a slow tail, a coefficient that jumps "
        "in x, or weak damping can cause that. Take the shortest period, or raise the limit."
    )
    return FredholmError(error.code, detail, field="kernel")
