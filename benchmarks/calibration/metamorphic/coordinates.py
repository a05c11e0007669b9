"""Disguises that change the variable of integration."""

from benchmarks.calibration.metamorphic.draft import HALF_LINE, INF, LINE, UNIT

_CHANGES = [
    # The old domain, the old variable in terms of the new, the size of its slope, and the new domain.
    (UNIT, "{0}^2", "2*{0}", UNIT),
    (UNIT, "{0}^1.5", "1.5*sqrt({0})", UNIT),
    (UNIT, "{0}^0.75", "0.75*{0}^(-0.25)", UNIT),
    (UNIT, "{0}^2*(3-2*{0})", "6*{0}*(1-{0})", UNIT),
    (UNIT, "{0}/(1+{0})", "(1+{0})^(-2)", HALF_LINE),
    (UNIT, "exp(-{0})", "exp(-{0})", HALF_LINE),
    (UNIT, "tanh({0})", "sech({0})^2", HALF_LINE),
    (UNIT, "1/(1+exp(-{0}))", "sech({0}/2)^2/4", LINE),
    (HALF_LINE, "{0}/(1-{0})", "(1-{0})^(-2)", UNIT),
    (HALF_LINE, "-log({0})", "1/{0}", UNIT),
    (HALF_LINE, "{0}^2", "2*{0}", HALF_LINE),
    (HALF_LINE, "1/{0}", "{0}^(-2)", HALF_LINE),
    (HALF_LINE, "sinh({0})", "cosh({0})", HALF_LINE),
    (HALF_LINE, "exp({0})", "exp({0})", LINE),
    (LINE, "sinh({0})", "cosh({0})", LINE),
    (LINE, "asinh({0})", "1/sqrt(1+{0}^2)", LINE),
    (LINE, "{0}+{0}^3", "1+3*{0}^2", LINE),
    (LINE, "{0}-1/{0}", "1+{0}^(-2)", HALF_LINE),
    (LINE, "log({0})", "1/{0}", HALF_LINE),
    (LINE, "{0}/(1-{0}^2)", "(1+{0}^2)/(1-{0}^2)^2", [-1, 1]),
]


def standardise(draft):
    """Make the domain the unit interval, the half-line or the line. The old ends go into the formula."""
    if draft.domain in (UNIT, HALF_LINE, LINE):
        return
    start, stop = draft.domain
    if stop == INF:
        place, draft.domain = f"({start})+{{0}}", HALF_LINE
    elif start == -INF:
        place, draft.domain = f"({stop})-{{0}}", HALF_LINE
    else:
        length = f"({stop})" if start == 0 else f"(({stop})-({start}))"
        place, draft.domain = f"{length}*{{0}}" + ("" if start == 0 else f"+({start})"), UNIT
        draft.wrap(f"{{0}}*{length}")
    draft.move(place)


def change_of_variable(draft, dice):
    standardise(draft)
    changes = [row for row in _CHANGES if row[0] == draft.domain]
    if draft.far_flung:
        # These would take a pulse at 1000 to exp(±1000), where no double is.
        changes = [row for row in changes if not row[1].lstrip("-").startswith(("log", "asinh"))]
    _, place, slope, draft.domain = dice.choice(changes)
    draft.move(place)
    left, right = (f"({slope.format(name)})" for name in "xy")
    weight = dice.choice([f"sqrt{left}*sqrt{right}", f"sqrt({left}*{right})", left, right])
    draft.wrap(f"{{0}}*{weight}")


def cut_and_swap(draft, dice):
    """Two pieces of the domain change places, which takes parts of the kernel away from the diagonal."""
    standardise(draft)
    if draft.domain == UNIT:
        cut = dice.randint(1, 15) / 16
        draft.move(f"where({{0}}<{cut},{{0}}+{1 - cut},{{0}}-{cut})")
    else:
        length = 2.0 ** dice.randint(-1, 5)
        draft.move(
            f"{{0}}+where({{0}}<0,0,where({{0}}<{length},{length},where({{0}}<{2 * length},-{length},0)))"
        )


def unfold(draft, dice):
    """Two mirrored copies of the domain. What lay on the diagonal lies on the anti-diagonal too, or only."""
    standardise(draft)
    draft.move("abs({0})")
    draft.domain = [-draft.domain[1], draft.domain[1]]
    if draft.job["type"] == "contour" or dice.chance(0.5):
        draft.wrap("{0}/2")
    else:
        draft.wrap("where(sign(x)*sign(y)<0,{0},0)")
        draft.multiply_spectrum([1, -1])


def reflection(draft, dice):
    draft.move("-{0}")
    draft.domain = [f"-({end})" if isinstance(end, str) else -end for end in reversed(draft.domain)]
    if draft.kind == "birman_schwinger":
        for name in draft.matrices:
            draft.wrap("-{0}", name)


def scaling(draft, dice):
    if all(end in (0, *LINE) for end in draft.domain) and dice.chance(0.5):
        factor = draft.parameter(dice.spread(1e-4, 1e4))
    else:
        # Only a power of two leaves an end exact.
        factor = 2.0 ** (dice.sign() * dice.randint(1, 13))
        draft.domain = [f"({end})/{factor}" if isinstance(end, str) else end / factor for end in draft.domain]
    draft.move(f"{factor}*{{0}}")
    if draft.kind == "second_order":
        draft.wrap(f"{{0}}/{factor}^2", "B")
    else:
        for name in draft.matrices:
            draft.wrap(f"{factor}*{{0}}", name)


def shift(draft, dice):
    distance = dice.sign() * round(dice.spread(1, 100 if dice.chance(0.6) else 1e5))
    # An end that the shift would round would make this another problem.
    if any(isinstance(end, str) or end + distance - distance != end for end in draft.domain):
        standardise(draft)
    draft.move(f"{{0}}-({distance})")
    draft.domain = [end + distance for end in draft.domain]
