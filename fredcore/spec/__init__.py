"""Requests, defined once: validation, OpenAPI and cache keys all come from these models."""

from fredcore.spec.jobs import BaseJob, ContinuableJob, EnclosingJob, ScanJob
from fredcore.spec.kernels import Kernel, ProfileReference, SampledProfile
from fredcore.spec.methods import Method

__all__ = [
    "BaseJob",
    "ContinuableJob",
    "EnclosingJob",
    "Kernel",
    "Method",
    "ProfileReference",
    "SampledProfile",
    "ScanJob",
]
