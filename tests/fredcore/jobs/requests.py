"""Short ways to write contour and track jobs."""

from dataclasses import replace

from fredcore.jobs import prepare_job
from fredcore.limits import DEFAULT_LIMITS
from fredcore.progress import unmonitored


def catalog(name):
    return {"kind": "catalog", "name": name}


def well(potential, shift=0):
    return {"kind": "second_order", "B": 1, "N0": shift, "M": potential}


def well_with_energy(energy):
    """Zeros where the energy is 1 or 4, and essential spectrum where it is real and not positive."""
    return {"kind": "birman_schwinger", "A": [[0, 1], [energy, 0]], "R": [[0, 0], ["-6*sech(x)^2", 0]]}


def ode(equations, conditions=(), domain=("-inf", "inf"), unknowns="v", **more):
    texts = {"unknowns": list(unknowns), "equations": equations, "conditions": list(conditions)}
    return {"kind": "ode", **texts, "domain": list(domain), **more}


def rank_one(determinant):
    return {"kind": "expression", "entries": f"({determinant})-1", "domain": [0, 1]}


def circle(center, radius):
    return {"shape": "circle", "center": center, "radius": radius}


def box(left, right, bottom, top):
    return {"shape": "rectangle", "re": [left, right], "im": [bottom, top]}


def polygon(*vertices):
    return {"shape": "polygon", "vertices": list(vertices)}


def contour_job(kernel, contour, **fields):
    return prepare_job({"type": "contour", "kernel": kernel, "contour": contour, **fields})


def track_job(kernel, contour, parameter, values, **fields):
    track = {"parameter": parameter, "values": list(values)}
    return prepare_job({"type": "track", "kernel": kernel, "contour": contour, "track": track, **fields})


def result_of(job, limits=DEFAULT_LIMITS, monitor=unmonitored):
    return replace(job, limits=limits).run(monitor).result


def gas_shock(right):
    """A viscous shock in an isothermal gas, whose specific volume V falls from 1 to `right`."""
    volume = f"(1 + {right})/2 - (1 - {right})/2*tanh((1 - {right})*x/2)"
    equations = ["lambda*v + v_x = u_x", f"lambda*u + u_x = dx(({right} - V_x)/V^2*v + u_x/V)"]
    return ode(equations, unknowns="vu", definitions={"V": volume})
