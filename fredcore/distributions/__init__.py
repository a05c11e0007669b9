"""Probability distributions that are given by Fredholm determinants. See docs/distributions.md.

A source (source.py) gives a distribution's two tails at single points. There are two kinds:

    ensemble.py      a law of laws.py: by counting.py in doubles, and by skeleton.py and series.py in balls
    own_kernel.py    a user's kernel, once survey.py has shown that it is a distribution

From a source, distribution.py gives values to a tolerance. It interpolates the tails on windows (window.py),
which groups of points share (groups.py). On that stand quantiles.py, moments.py and frozen.py.
"""
