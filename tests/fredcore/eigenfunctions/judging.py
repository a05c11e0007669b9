"""Eigenfunctions at a known zero, and their distance from closed forms."""

import numpy as np

from fredcore.eigenfunctions import EigenfunctionFinder
from fredcore.zeros.discs import Root
from tests.fredcore.jobs.requests import circle, contour_job


def sech(x):
    return 2 * np.exp(-np.logaddexp(x, -x))


def basis_at(kernel, location, *, multiplicity=1, error=1e-11, **fields):
    """As a contour would give the zero: off by half its estimate, and with a cluster's usual radius."""
    problem = contour_job(kernel, circle(0, 1), **fields).function().problem
    error *= abs(location) or 1
    spread = 1e-12 ** (1 / multiplicity) if multiplicity > 1 else error
    return EigenfunctionFinder(problem).basis(Root(location + error / 2, multiplicity, error, spread))


def assert_spans(basis, *exact, accuracy=1e-7):
    """Each of `exact` gives a member's first components from x. The estimates must cover the errors."""
    assert len(basis.x) == len(exact)
    weights = []
    for x, values, estimate in zip(basis.x, basis.values, basis.errors, strict=True):
        assert len(x) >= 50
        assert (np.diff(x) > 0).all()
        unknowns = values[:, : basis.unknowns]
        assert abs(unknowns.flat[np.abs(unknowns).argmax()] - 1) < 1e-15
        span = np.array([np.atleast_2d(member(x)).T for member in exact], complex)
        got, first = values[:, : span.shape[2]], span[:, :, : basis.unknowns]
        weights.append(np.linalg.lstsq(first.reshape(len(span), -1).T, unknowns.ravel())[0])
        errors = np.abs(got - np.tensordot(weights[-1], span, 1)) / np.abs(got).max(axis=0).clip(1)
        assert errors.max() <= estimate <= accuracy, (errors.max(), estimate)
    assert np.linalg.cond(weights) < 100
