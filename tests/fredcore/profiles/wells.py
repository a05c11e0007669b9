"""Problems on sampled profiles whose determinants have closed forms."""

import numpy as np
from scipy.special import gamma

import fredcore

SPECTRAL, DEPTH = 2 + 1j, 1.5
RECTANGLE = {"shape": "rectangle", "re": [0.5, 8], "im": [-1, 1]}


def sech(x):
    return 1 / np.cosh(x)


def jost(spectral=SPECTRAL, depth=DEPTH):
    """The determinant for the well depth·(depth + 1)·sech²."""
    root = np.sqrt(spectral)
    return gamma(root) * gamma(root + 1) / (gamma(root - depth) * gamma(root + depth + 1))


def samples(x, values, outside=None):
    return {"u": {"x": x.tolist(), "values": values.tolist(), "outside": outside}}


def well_kernel(well, profiles, constant=0):
    return {"kind": "second_order", "B": 1, "N0": constant, "M": well, "profiles": profiles}


def poschl_teller(well, x, values, outside=None, **options):
    """The determinant, which is `jost()` if the well is sech²."""
    kernel = well_kernel(f"l*(l+1)*({well})", samples(x, values, outside))
    return fredcore.determinant(kernel, {"lambda": SPECTRAL, "l": DEPTH}, **options)


def integral(entries, domain, x, values, outside=None):
    profiles = samples(x, values, outside)
    return fredcore.determinant(
        {"kind": "expression", "entries": entries, "domain": domain, "profiles": profiles}
    )


def assert_zeros(kernel, expected, within, contour=RECTANGLE):
    result = fredcore.run({"type": "contour", "kernel": kernel, "contour": contour})
    zeros = sorted(result.zeros, key=lambda zero: zero.location.real)
    assert [zero.multiplicity for zero in zeros] == list(expected.values())
    for zero, place in zip(zeros, expected, strict=True):
        assert abs(zero.location - place) <= zero.error_estimate < within


def causes(result):
    return {warning.split(":")[0] for warning in result.warnings}
