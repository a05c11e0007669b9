"""The constants that a user may give for the a-priori bounds."""

from fredcore.spec.base import Spec


class BoundConstants(Spec):
    """Any left out is estimated from samples of the kernel."""
