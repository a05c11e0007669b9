"""A family that asks other families' problems of a fixed rule."""

from dataclasses import replace

from benchmarks.calibration import finite_rank, integral, systems
from benchmarks.calibration.problems import family_out_of_reach

_SOURCES = (
    systems.poschl_teller,
    systems.nls,
    systems.kdv,
    systems.square_wells,
    systems.zakharov_shabat,
    integral.greens_function,
    integral.mehler,
    integral.volterra,
    finite_rank.oscillation,
    finite_rank.algebraic_decay,
)


@family_out_of_reach
def fixed_rules(dice):
    known = dice.choice(_SOURCES)(dice)
    rule = dice.choice(["simpson", "adaptive_simpson", "trapezoid", "gauss_legendre", "clenshaw_curtis"])
    method = {"rule": rule, "panels" if "simpson" in rule else "nodes": int(dice.spread(10, 200))}
    if dice.chance(0.5):
        method["half_width"] = dice.spread(3, 30)
    return replace(known, fields=known.fields | {"method": method})
