"""Jobs whose answers are known, for tests of the service.

The operator ∂² + 2 sech²x − λ has the determinant (κ − 1)/(κ + 1), with κ = √λ, wherever its well is centred.
"""

import itertools

import numpy as np

_centres = itertools.count(1)


def well(centre=0):
    return {"kind": "second_order", "B": 1, "N0": 0, "M": f"2*sech(x - {centre})^2"}


def fresh_well():
    """One that no earlier job has scanned."""
    return well(next(_centres) / 1024)


def slow_well():
    """A fresh one that moves with λ, so that each point takes milliseconds."""
    return well(f"real(lambda) - {next(_centres) / 1024}")


def sampled_well(count, **profile):
    """The well from so many samples of sech, or from the `profile` given."""
    x = np.linspace(-20, 20, count)
    samples = profile or {"x": x.tolist(), "values": (1 / np.cosh(x)).tolist()}
    return well() | {"M": "2*u(x)^2", "profiles": {"u": samples}}


def exact(points):
    kappa = np.sqrt(np.asarray(points, complex))
    return (kappa - 1) / (kappa + 1)


def determinant(point=4, kernel=None, **more):
    parameters = {"lambda": {"re": point.real, "im": point.imag}}
    return {"type": "determinant", "kernel": kernel or well(), "parameters": parameters, **more}


def grid(columns=5, rows=4, kernel=None, re=(0.5, 2), im=(-1, 1), **more):
    rectangle = {"shape": "rectangle", "re": list(re), "im": list(im), "count": [columns, rows]}
    return {"type": "grid", "kernel": kernel or well(), "grid": rectangle, **more}


def endless_grid():
    """An hour's work."""
    return grid(1000, 1000, slow_well())


def endless_determinant(nodes):
    """Minutes of work in one call to the solver."""
    terms = " + ".join(f"besselj({order + next(_centres) / 1024}, 20 + x*y + 1i*x)" for order in range(200))
    kernel = {"kind": "expression", "entries": terms, "domain": [0, 1]}
    return {"type": "determinant", "kernel": kernel, "method": {"rule": "trapezoid", "nodes": nodes}}


def contour(kernel=None, **more):
    circle = {"shape": "circle", "center": 1.1, "radius": 0.5}
    return {"type": "contour", "kernel": kernel or well(), "contour": circle, **more}


def long_contour():
    """Many seconds of work. The well l(l + 1) sech² has an eigenvalue at every square up to l²."""
    deep_well = well() | {"M": f"6480*sech(x - lambda/1e9 - {next(_centres) / 1024})^2"}
    return contour(deep_well) | {"contour": {"shape": "circle", "center": 3200, "radius": 3199.5}}


def study(panels, kernel=None):
    method = {"rule": "simpson", "half_width": 15}
    return determinant(4, kernel) | {
        "type": "convergence",
        "method": method,
        "vary": "panels",
        "values": panels,
    }


def numbers(pair):
    return np.array(pair["re"], float) + 1j * np.array(pair["im"], float)


def assert_determinant_is_right(job):
    assert job["status"] == "succeeded", job
    assert (
        abs(numbers(job["result"]["value"]) - exact(numbers(job["request"]["parameters"]["lambda"]))) < 1e-10
    )


def assert_grid_is_right(request, result):
    """Every point is there, once and in order, with the right value."""
    rectangle = request["grid"]
    real, imag = (
        np.linspace(*rectangle[part], n) for part, n in zip(("re", "im"), rectangle["count"], strict=True)
    )
    points = (real + 1j * imag[:, None]).ravel()
    np.testing.assert_allclose(numbers(result["points"]), points, rtol=0, atol=1e-14)
    np.testing.assert_allclose(
        numbers(result["values"]), exact(points), rtol=request.get("rtol", 1e-10), atol=1e-12
    )
    assert result["status_counts"] == {"converged": len(points)}
