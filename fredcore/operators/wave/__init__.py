"""Solutions of nonlinear equations: reading, checking and solving for them, and linearising about them."""

from fredcore.operators.wave.branch import Branch, SteadyCourse
from fredcore.operators.wave.finding import Wave, find_wave
from fredcore.operators.wave.linearisation import Change, Linearisation
from fredcore.operators.wave.reading import WaveProblem, read_wave
from fredcore.operators.wave.storage import WaveStore, storing_waves

__all__ = [
    "Branch",
    "Change",
    "Linearisation",
    "SteadyCourse",
    "Wave",
    "WaveProblem",
    "WaveStore",
    "find_wave",
    "read_wave",
    "storing_waves",
]
