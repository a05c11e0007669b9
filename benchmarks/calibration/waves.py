"""Families of `wave` kernels. The error of a solved or an inexact wave must show in the estimate."""

from benchmarks.calibration import closed_forms
from benchmarks.calibration.problems import Known, exactly, family, family_out_of_reach

NLS = {
    "kind": "wave",
    "unknowns": ["psi"],
    "complex": ["psi"],
    "equations": ["i*psi_t + psi_xx/2 + abs(psi/h)^2*psi = 0"],
    "frequency": "k^2/2",
}


def _units(dice):
    rate = dice.spread(0.01, 100)
    return {"k": rate, "h": dice.spread(1e-3, 1e3), "c": dice.uniform(-5, 5) / rate}


def _rough_pulse(dice):
    height, width = dice.uniform(0.8, 1.3), dice.uniform(0.8, 1.3)
    return f"{height}*" + dice.choice(["sech({})", "exp(-({})^2/2)", "1/(1 + ({})^4)"]).format(
        f"{width}*k*(x-c)"
    )


def _soliton(dice, kernel):
    parameters = _units(dice)
    parameters["lambda"] = dice.polar(0.02, 30, angle=1.5) * parameters["k"] ** 2
    rate, spectral = exactly(parameters, "k lambda")
    value, trace = closed_forms.nls_soliton(spectral / rate**2)
    return Known(kernel, parameters, value, trace, takes_z=False)


@family
def solved_nls_soliton(dice):
    return _soliton(dice, NLS | {"shape": {"psi": f"h*k*{_rough_pulse(dice)}"}, "solve": ["shape"]})


@family
def solved_kdv_soliton(dice):
    parameters = _units(dice)
    parameters["lambda"] = dice.polar(0.05, 100, angle=1.5) * parameters["k"] ** 3
    kernel = {
        "kind": "wave",
        "unknowns": ["u"],
        "equations": ["u_t + dx(3*u^2/h + u_xx) = 0"],
        "shape": {"u": f"2*h*k^2*({_rough_pulse(dice)})^2"},
        "speed": "4*k^2",
        "solve": ["shape"],
    }
    rate, spectral = exactly(parameters, "k lambda")
    return Known(kernel, parameters, closed_forms.kdv_soliton(spectral, 4 * rate**2), takes_z=False)


@family_out_of_reach
def inexact_nls_soliton(dice):
    height, width = (1 + dice.sign() * dice.spread(1e-14, 2e-5) for _ in range(2))
    return _soliton(dice, NLS | {"shape": {"psi": f"{height}*h*k*sech({width}*k*(x-c))"}})
