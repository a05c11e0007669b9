"""Functions known only by their samples, and how far the samples leave them uncertain."""

from fredcore.profiles.advice import Reason, why_no_decay
from fredcore.profiles.levels import Level, level_at
from fredcore.profiles.periodic import PeriodicProfile
from fredcore.profiles.spline import Profile
from fredcore.profiles.tails import Tail
from fredcore.profiles.uncertainty import Alternative, alternatives

__all__ = [
    "Alternative",
    "Level",
    "PeriodicProfile",
    "Profile",
    "Reason",
    "Tail",
    "alternatives",
    "level_at",
    "why_no_decay",
]
