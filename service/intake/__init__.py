"""The one lenient layer: requests and files as clients really send them, read into the strict models."""

from service.intake.jobs import read_request
from service.intake.profiles import Component, read_profiles
from service.intake.reading import ProfileOptions, ProfileReading

__all__ = ["Component", "ProfileOptions", "ProfileReading", "read_profiles", "read_request"]
