"""A drum's mode inside it, as the single layer −¼∫ Y₀(k|x − y|)·∂u/∂n ds of its normal derivative.

The trapezoidal rule serves far from the boundary. Nearer, Gauss panels are halved until each is further from
the point than it is long, so no digit is lost however near that is.
"""

import numpy as np
import scipy
from numpy.polynomial.legendre import legvander

from fredcore.arrays import Array, BoolArray, ComplexArray, FloatArray
from fredcore.numerics.legendre import gauss
from fredcore.operators.closed_curve import PERIOD, ClosedCurve
from fredcore.progress import tick
from fredcore.solvers.drum import Layers

_ORDER, _NODES_A_PANEL, _MOST_HALVINGS = 16, 4, 45
_FAR = 6
"""From so many spacings of the nodes away, the trapezoidal rule is exact to rounding."""
_BLOCK = 2**19
_POLYGON = 2**14


def interpolated(values: Array, tau: FloatArray) -> Array:
    """The trigonometric interpolant of columns at the nodes (j + ½)·2π/count, without its highest mode."""
    count = len(values)
    modes = np.arange(1 - count // 2, count // 2)
    coefficients = np.fft.fft(values, axis=0, norm="forward")[modes]
    blocks = np.array_split(tau - np.pi / count, 1 + len(tau) * count // _BLOCK)
    found = np.concatenate([np.exp(1j * np.outer(block, modes)) @ coefficients for block in blocks])
    return found if np.iscomplexobj(values) else found.real


def lie_inside(curve: ClosedCurve, x: FloatArray, y: FloatArray) -> BoolArray:
    """For each y and x, by the crossings of a fine polygon to the left."""
    start = curve.points((np.arange(_POLYGON) + 0.5) * (PERIOD / _POLYGON))
    side = np.roll(start, -1) - start
    rows = []
    for height in y:
        is_below = start.imag < height
        at = is_below != np.roll(is_below, -1)
        crossings = start[at].real + (height - start[at].imag) * side[at].real / side[at].imag
        rows.append(np.searchsorted(np.sort(crossings), x) % 2 == 1)
    return np.array(rows)


def single_layer(layers: Layers, k: float, slopes: FloatArray, points: ComplexArray) -> FloatArray:
    """At the points, for each column of normal derivatives at the nodes."""
    curve, spacings = layers.curve, layers.step * layers.speeds
    nodes, panels = curve.points(layers.tau), layers.count // _NODES_A_PANEL
    tau = ((np.arange(panels)[:, None] + (gauss(_ORDER).nodes + 1) / 2) * (PERIOD / panels)).ravel()
    places = (curve.points(tau) - curve.centre).reshape(panels, _ORDER)
    densities = interpolated(slopes, tau) * (curve.at(tau).speeds * (np.pi / panels))[:, None]
    densities = densities.reshape(panels, _ORDER, -1)
    found = []
    for block in np.array_split(points, 1 + len(points) * len(tau) // _BLOCK):
        tick()
        distances = np.abs(block[:, None] - nodes)
        values = scipy.special.y0(k * distances) @ (slopes * spacings[:, None])
        is_near = (distances < _FAR * spacings).any(axis=1)
        values[is_near] = _by_panels(k, places, densities, block[is_near] - curve.centre)
        found.append(-values / 4)
    return np.concatenate(found)


def _by_panels(k: float, places: ComplexArray, densities: FloatArray, points: ComplexArray) -> FloatArray:
    nodes, weights = gauss(_ORDER)
    to_halves = legvander(np.append(nodes - 1, nodes + 1) / 2, _ORDER - 1)
    to_halves = to_halves @ np.linalg.inv(legvander(nodes, _ORDER - 1))
    total = np.zeros((len(points), densities.shape[-1]))
    owners, panels = np.divmod(np.arange(len(points) * len(places)), len(places))
    places, densities = places[panels], densities[panels]
    for _ in range(_MOST_HALVINGS):
        distances = np.abs(places - points[owners, None])
        is_far = distances.min(axis=1) > np.abs(places[:, -1] - places[:, 0])
        kernel = scipy.special.y0(k * distances[is_far]) * weights
        np.add.at(total, owners[is_far], np.einsum("pn,pnm->pm", kernel, densities[is_far]))
        if is_far.all():
            break
        owners = np.repeat(owners[~is_far], 2)
        places = (places[~is_far] @ to_halves.T).reshape(-1, _ORDER)
        densities = (to_halves @ densities[~is_far] / 2).reshape(len(owners), _ORDER, -1)
    return total
