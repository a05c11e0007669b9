"""The chances of fewer than k points and of k or more, from their generating function G(t) = E[t^N].

The first is the coefficient of t^(k−1) in G/(1 − t). With that factor squared it is E[max(k − N, 0)], whose
slope is the law of a spacing (Mehta, Random Matrices, 3rd ed., Elsevier 2004, section 6.4).

The coefficient is Cauchy's integral. A circle outside the pole at 1 gives the other chance, so
neither is found by subtraction, and a circle through the saddle keeps the relative digits of a small one:
Bornemann, Found. Comput. Math. 11 (2011), 1–63.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fredcore.arrays import EPSILON, ComplexArray, FloatArray
from fredcore.distributions.laws import Law
from fredcore.distributions.source import Tails, log_complement

_HALF_CIRCLE = np.exp(1j * np.pi * np.arange(17) / 16)
_NEAREST = math.log(4)
"""The least |log radius|."""
_LOG_RADII = np.concatenate([-np.geomspace(60, _NEAREST, 6), np.geomspace(_NEAREST, 700, 9)])
_SUBDIVISIONS = np.linspace(0, 1, 7)
_FINE_ENOUGH = 3.0
"""Logarithms of radii this far apart bracket the best one well enough."""


class Spectrum(NamedTuple):
    """One kernel's eigenvalues, with a row for each point."""

    eigenvalues: FloatArray
    errors: FloatArray
    """For each point, how far any of them may be off."""


def chances_in_doubles(law: Law, spectra: Sequence[Spectrum], means: FloatArray) -> Tails:
    """Rows for fewer and for more. `means` are those of N, which only a spacing needs."""
    spectra = [_without_noise(spectrum) for spectrum in spectra]
    log_radii = _best_radii(law, spectra)
    small, log_errors = np.empty(len(log_radii)), np.empty(len(log_radii))
    pending, circle = np.arange(len(log_radii)), _HALF_CIRCLE
    for rounds_left in (2, 1, 0):
        some = [Spectrum(each.eigenvalues[pending], each.errors[pending]) for each in spectra]
        logs, noise = _integrand(law, some, np.exp(log_radii[pending, None]) * circle)
        scale = logs.real.max(axis=(0, 2))
        values = np.exp(logs - scale[:, None]).sum(axis=0).real * np.sign(log_radii[pending, None]) ** (
            1 + law.is_spacing
        )
        found, rounding = _mean(values), _mean((np.exp(logs.real - scale[:, None]) * noise).sum(axis=0))
        # Half the points leave the square root of the aliasing, or more.
        aliasing = np.abs(found - _mean(values[:, ::2]))
        aliasing *= np.minimum(1, 10 * np.sqrt(aliasing / np.abs(found)))
        small[pending] = scale + np.log(np.maximum(found, 0))
        log_errors[pending] = scale + np.log(rounding + aliasing)
        if not (len(pending := pending[aliasing > rounding]) and rounds_left):
            break
        circle = np.exp(1j * np.linspace(0, np.pi, 2 * len(circle) - 1))
    is_fewer = log_radii < 0
    if law.is_spacing:
        large = np.log(np.exp(small) + np.where(is_fewer, means - law.k, law.k - means))
        large_errors = np.logaddexp(log_errors, np.log(2 * EPSILON * (np.exp(large) + np.exp(small))))
    else:
        large, large_errors = log_complement(small), log_errors
    logs = np.where(is_fewer, [small, large], [large, small])
    errors = np.where(is_fewer, [log_errors, large_errors], [large_errors, log_errors])
    return Tails(logs.real, np.where(np.isnan(errors + 0 * np.exp(logs)), np.inf, errors))


def _mean(values: FloatArray) -> FloatArray:
    """Over a circle, from its upper half."""
    return np.asarray((values.sum(axis=1) - (values[:, 0] + values[:, -1]) / 2) / (values.shape[1] - 1))


def _without_noise(spectrum: Spectrum) -> Spectrum:
    eigenvalues, errors = spectrum
    is_seen = np.abs(eigenvalues) > errors[:, None] / 4
    return Spectrum((eigenvalues * is_seen)[:, is_seen.any(axis=0)], errors)


def _integrand(law: Law, spectra: Sequence[Spectrum], t: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """The logarithm of each term of G·t^(1−k)/(t − 1)^order, and its relative error: (terms, points, t)."""
    common = (1 - law.k) * np.log(t) - (1 + law.is_spacing) * np.log(t - 1)
    logs, errors = [], []
    for weight, factors in law.generating(t):
        total = common + np.log(weight + 0j)
        rounding, change = np.abs(total) + 4, np.zeros(t.shape)
        for position, w in factors:
            eigenvalues, noise = spectra[position]
            parts = 1 - w[..., None] * eigenvalues[:, None]
            moves = np.abs(w) * noise[:, None]
            sizes = np.maximum(np.abs(parts), moves[..., None] / 4)
            log_size = np.log(sizes).sum(axis=-1)
            total = total + log_size + 1j * np.angle((parts / sizes).prod(axis=-1))
            # Those that were taken for noise count as two more.
            change += moves * (((eigenvalues != 0)[:, None] / sizes).sum(axis=-1) + 2)
            rounding += np.abs(log_size) + eigenvalues.shape[1] / 2
        logs.append(total)
        errors.append(EPSILON * rounding + np.expm1(np.minimum(change, 700)))
    return np.array(logs), np.array(errors)


def _best_radii(law: Law, spectra: Sequence[Spectrum]) -> FloatArray:
    """The logarithm of the radius, on either side of 1, at which the integrand's error is least."""

    def best(log_radii: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        logs, errors = _integrand(law, spectra, np.exp(log_radii) + 0j)
        sizes = np.logaddexp.reduce(logs.real + np.log(errors), axis=0)
        position = np.where(np.isnan(sizes), np.inf, sizes).argmin(axis=1)[:, None]
        around = np.clip(position + np.arange(-1, 2), 0, log_radii.shape[1] - 1)
        low, middle, high = np.take_along_axis(log_radii, around, axis=1).T
        return np.where(low * middle > 0, low, middle), middle, np.where(high * middle > 0, high, middle)

    low, middle, high = best(np.tile(_LOG_RADII, (len(spectra[0].errors), 1)))
    # Where only the chance of no point is wanted, a smaller circle is never worse.
    while ((high - low > _FINE_ENOUGH) & ((middle > 0) | (law.k > 1))).any():
        low, middle, high = best(low[:, None] + (high - low)[:, None] * _SUBDIVISIONS)
    return middle
