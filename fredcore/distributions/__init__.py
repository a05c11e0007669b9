"""Probability distributions that are given by Fredholm determinants. See docs/distributions.md.

source.py        what a distribution is computed from: its two tails at single points
laws.py          the laws of random matrices, as kernels and generating functions
counting.py      the chance of k points or more, from eigenvalues; series.py, from matrices of balls
ensemble.py      a law as a source, from law_kernels.py; in extended precision by skeleton.py
own_kernel.py    a user's kernel as a source; survey.py shows from readings.py that it is a distribution
window.py        the tails between the points, and the density, by Chebyshev interpolation
distribution.py  values to a tolerance: in doubles where they serve, else in extended precision
quantiles.py, moments.py, frozen.py
"""
