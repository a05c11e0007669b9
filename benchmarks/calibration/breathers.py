"""Families of waves with a period. Each is a sech² well in disguise: its clock runs unevenly, it sways from
side to side, and its background pulses. None of that changes the determinant.
"""

import math

from benchmarks.calibration import closed_forms
from benchmarks.calibration.problems import Known, exactly, family, family_out_of_reach

PHASE = "2*pi*t/T"


def _units(dice):
    rate = dice.spread(0.01, 100)
    return {"k": rate, "c": dice.uniform(-5, 5) / rate, "T": dice.spread(0.1, 2.5) / rate**2}


def _disguise(dice):
    """Definitions of the pace of the clock, of the place, and of the speed at which that sways."""
    depth, start, sway = dice.uniform(0, 0.8), dice.uniform(0, 6), dice.choice([0, dice.uniform(0, 1.5)])
    paces = [
        "1",
        f"1 + {depth}*cos({PHASE} + {start})",
        f"where(sin({PHASE} + {start}) > 0, 1 + {depth}, 1 - {depth})",
    ]
    return {
        "pace": dice.choice(paces),
        "X": f"k*(x - c) - {sway}*sin({PHASE})",
        "sway": f"{sway}*2*pi/(k*T)*cos({PHASE})",
    }


def _exponent(dice, parameters, edge):
    """On either side of the essential edge, but never beside the spectrum, which lies on the real axis."""
    period, real = parameters["T"], dice.uniform(-2, 4)
    turn = dice.sign() * dice.uniform(0.3, math.pi) if real < 0.05 or dice.chance(0.7) else 0
    return (
        complex(real, turn + 2 * math.pi * dice.choice([0, 0, 1, -3])) / period + edge * parameters["k"] ** 2
    )


@family
def breathing_well(dice):
    parameters = _units(dice) | {"l": dice.choice([1, 2, dice.uniform(0.1, 0.9), dice.uniform(1.1, 1.9)])}
    parameters["lambda"] = _exponent(dice, parameters, 0)
    pulsing = f"{dice.choice([0, dice.uniform(0, 5)])}*sin({PHASE})/T"
    kernel = {
        "kind": "wave",
        "unknowns": ["u"],
        "equations": [f"u_t + sway*u_x = pace*(u_xx + l*(l+1)*k^2*sech(X)^2*u) + {pulsing}*u"],
        "definitions": _disguise(dice),
        "shape": {"u": 0},
        "period": "T",
    }
    rate, level, spectral, period = exactly(parameters, "k l lambda T")
    value = closed_forms.sech_squared_monodromy(level, spectral / rate**2, period * rate**2)
    return Known(kernel, parameters, value, takes_z=False)


def _pulse(dice, shape, **more):
    """Of u_t = u_xx − 4u + 6u², which is sech²x. It is unstable, and its well has the level 3."""
    parameters = _units(dice) | {"h": dice.spread(1e-3, 1e3)}
    parameters["T"] /= 3
    parameters["lambda"] = _exponent(dice, parameters, -4)
    kernel = {
        "kind": "wave",
        "unknowns": ["u"],
        "equations": ["u_t + sway*u_x = pace*(u_xx + k^2*(6*u/h - 4)*u)"],
        "definitions": _disguise(dice),
        "shape": {"u": shape},
        "period": "T",
        **more,
    }
    rate, spectral, period = exactly(parameters, "k lambda T")
    value = closed_forms.sech_squared_monodromy(3, spectral / rate**2 + 4, period * rate**2)
    return Known(kernel, parameters, value, takes_z=False)


@family
def solved_swaying_pulse(dice):
    height, width = dice.uniform(0.95, 1.05), dice.uniform(0.95, 1.05)
    return _pulse(dice, f"{height}*h*sech({width}*X)^2", solve=["shape"])


@family_out_of_reach
def inexact_swaying_pulse(dice):
    height, width = (1 + dice.sign() * dice.spread(1e-14, 2e-6) for _ in range(2))
    return _pulse(dice, f"{height}*h*sech({width}*X)^2")
