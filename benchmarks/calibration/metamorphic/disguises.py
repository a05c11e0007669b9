"""The table of disguises, and the choice among them."""

from collections.abc import Callable
from dataclasses import dataclass

from benchmarks.calibration.metamorphic import algebra, bumps, coordinates, identities
from benchmarks.calibration.metamorphic.draft import LINE, Draft
from benchmarks.calibration.problems import Dice


@dataclass(frozen=True)
class Disguise:
    apply: Callable[[Draft, Dice], None]
    suits: Callable[[Draft], object] = lambda draft: True
    weight: float = 1.0


def _integral(draft):
    return draft.is_integral


def _has_an_end(draft):
    return draft.domain != LINE


def _matrix(draft):
    return draft.size > 1


# They are applied in this order. Identities come first, while no formula has a branch that is undefined; what
# adds eigenvalues comes before z is renamed; and a change of place comes last, where nothing undoes it.
_IN_ORDER = [
    Disguise(identities.split_exponential, identities.has_exponential_of_a_sum, weight=2),
    Disguise(identities.function_identity, identities.functions_in, weight=3),
    Disguise(identities.sum_and_difference, _integral, weight=0.4),
    Disguise(identities.factor_of_one),
    Disguise(algebra.lambda_in_the_far_field, lambda draft: draft.kind == "second_order", weight=0.5),
    Disguise(
        algebra.as_first_order, lambda draft: draft.kind == "second_order" and draft.size <= 2, weight=2
    ),
    Disguise(algebra.rotating_frame, lambda draft: draft.kind == "birman_schwinger", weight=2),
    Disguise(algebra.gauge, _integral),
    Disguise(coordinates.change_of_variable, _integral, weight=2),
    Disguise(coordinates.cut_and_swap, _integral, weight=0.4),
    Disguise(coordinates.unfold, _has_an_end, weight=0.5),
    Disguise(bumps.bumps_past_an_end, _has_an_end, weight=0.4),
    Disguise(bumps.bumps_in_a_block, _integral, weight=0.3),
    Disguise(algebra.embedding, lambda draft: draft.size <= 3),
    Disguise(algebra.transposition, lambda draft: draft.is_integral or _matrix(draft)),
    Disguise(algebra.integer_basis, _matrix, weight=2),
    Disguise(algebra.ill_conditioned_basis, _matrix, weight=2),
    Disguise(
        algebra.unbalanced_basis, lambda draft: algebra.coupled_rows(*draft.matrices.values()), weight=3
    ),
    Disguise(algebra.z_in_the_kernel, weight=0.7),
    Disguise(coordinates.reflection, weight=0.7),
    Disguise(coordinates.scaling, weight=1.5),
    Disguise(coordinates.shift, weight=1.5),
]
DISGUISES = {disguise.apply.__name__: disguise for disguise in _IN_ORDER}
MOST = 3


def disguise(draft, dice):
    """Apply one to three disguises, and give their names."""
    wanted, applied, remaining = dice.randint(1, MOST), [], list(DISGUISES)
    while len(applied) < wanted and (suited := [name for name in remaining if DISGUISES[name].suits(draft)]):
        # The rest are drawn afresh after each, since one can make way for others: a matrix has a basis.
        weights = [DISGUISES[name].weight for name in suited]
        name = min(dice.choices(suited, weights, k=wanted - len(applied)), key=remaining.index)
        DISGUISES[name].apply(draft, dice)
        applied.append(name)
        remaining = remaining[remaining.index(name) + 1 :]
    return tuple(applied)
