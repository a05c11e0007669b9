"""The table of every code that reaches users. Programs act on these, so one may be added but never changed.

The message that goes with a code is written where it arises, since that place knows the cause and the remedy.
"""

from collections.abc import Mapping
from enum import StrEnum, auto
from typing import Self


class ProblemCode(StrEnum):
    """Why there is no answer: the `code` of a `FredholmError`, with the HTTP status that it is given."""

    status: int

    def __new__(cls, code: str, status: int = 422) -> Self:
        member = str.__new__(cls, code)
        member._value_, member.status = code, status
        return member

    # The request.
    INVALID_SPEC = "invalid_spec"
    INVALID_PROFILE = "invalid_profile"
    INVALID_PARAMETER = "invalid_parameter"
    LIMIT_EXCEEDED = "limit_exceeded"
    # The mathematics.
    ESSENTIAL_SPECTRUM = "essential_spectrum"
    NO_DECAY = "no_decay"
    NON_FINITE_KERNEL = "non_finite_kernel"
    NUMERICAL_FAILURE = "numerical_failure"
    ZERO_ON_CONTOUR = "zero_on_contour"
    NOT_ANALYTIC = "not_analytic"
    NOT_A_SOLUTION = "not_a_solution"
    NO_SOLUTION = "no_solution"
    NO_DETERMINANT = "no_determinant"
    NOT_A_DISTRIBUTION = "not_a_distribution"
    # The service.
    UNAUTHORIZED = "unauthorized", 401
    FORBIDDEN = "forbidden", 403
    FOREIGN_ORIGIN = "foreign_origin", 403
    UNKNOWN_HOST = "unknown_host", 403
    NOT_FOUND = "not_found", 404
    METHOD_NOT_ALLOWED = "method_not_allowed", 405
    NO_RESULT = "no_result", 409
    JOB_ENDED = "job_ended", 409
    INTERNAL_ERROR = "internal_error", 500
    OUT_OF_MEMORY = "out_of_memory", 500
    WORKER_LOST = "worker_lost", 500
    UNAVAILABLE = "unavailable", 503
    # The command line alone.
    INVALID_OPTION = "invalid_option"
    NOT_WRITTEN = "not_written"
    UNREACHABLE = "unreachable"
    UNEXPECTED_REPLY = "unexpected_reply"


class WarningCode(StrEnum):
    """What to know about an answer. Each is its name in lower case; docs/estimates.md has the remedies."""

    # Any method.
    NO_CORRECT_DIGIT = auto()
    # The rule auto.
    ROUNDING_LIMIT = auto()
    UNRESOLVED = auto()
    SLOW_DECAY = auto()
    SINGULAR_POINT = auto()
    SINGULAR_DIAGONAL = auto()
    KINK_OFF_DIAGONAL = auto()
    KERNEL_OVERFLOW = auto()
    NOT_TRACE_CLASS = auto()
    # Sampled profiles.
    COARSE_SAMPLES = auto()
    CUT_TAIL = auto()
    ROUNDED_DERIVATIVE = auto()
    PROFILE_UNUSED = auto()
    # Fixed rules and convergence studies.
    RULE_TOO_COARSE = auto()
    INTERVAL_TOO_SHORT = auto()
    ROUGH_REFERENCE = auto()
    NO_REFERENCE = auto()
    HALF_WIDTH_UNUSED = auto()
    ERROR_BELOW_NOISE = auto()
    TRUNCATION_FLOOR = auto()
    # Zeros.
    ZEROS_MISSING = auto()
    EIGENVALUES_MISSING = auto()
    EIGENVALUES_TIED = auto()
    EIGENFUNCTIONS_MISSING = auto()
    EIGENFUNCTIONS_ROUGH = auto()
    EXTERIOR_RESONANCES = auto()
    STEPS_FAILED = auto()
    CROSSING_NOT_BRACKETED = auto()
    # Distributions.
    MOMENTS_MISSING = auto()
    SUPPORT_CUT = auto()
    # Waves.
    INEXACT_WAVE = auto()
    FAR_FROM_GUESS = auto()
    WAVE_IN_A_FAMILY = auto()
    # Uploaded files, for which see docs/formats.md.
    COLUMNS_ASSUMED = auto()
    COLUMNS_UNUSED = auto()
    LINE_SKIPPED = auto()
    LONG_STEP = auto()
    PEAK_AT_SEAM = auto()
    HALF_PULSE = auto()
    RECENTRED = auto()


def warning_lines(warnings: Mapping[str, str]) -> list[str]:
    """The warnings as a result lists them: each is its code, a colon and its message."""
    return [f"{code}: {message}" for code, message in warnings.items()]
