"""Waves that are periodic in time: checking and solving for them, and carrying perturbations round them.

Each module imports only those before it:

    stepping.py     the box, the clock, and the scheme
    evolution.py    the equations as a system of the first order in time, on arrays
    reduction.py    how that follows from the equations as they were written
    formula.py      the state of a shape that is known at all times
    survey.py       where a shape and its equations vary
    setting.py      all of that for one request, with its symmetries
    propagation.py  the linearised equations through one period, by compiled loops
    motion.py       what those need of a wave
    checking.py     the residual of a formula
    flow.py         the nonlinear equations through one period
    orbit.py        a wave as its state on a box
    shooting.py     Newton's method, and the box and clock that it needs
    settling.py     a start for it
    finding.py      the choice between these, and the wave at each level of accuracy
    course.py       orbits along a parameter
    writing.py      the linearised equations as text
"""

from fredcore.operators.breather.course import course_of
from fredcore.operators.breather.finding import ACCURACIES, Breather, digest_of, find_breather
from fredcore.operators.breather.motion import Motion
from fredcore.operators.breather.writing import linearised_texts

__all__ = ["ACCURACIES", "Breather", "Motion", "course_of", "digest_of", "find_breather", "linearised_texts"]
