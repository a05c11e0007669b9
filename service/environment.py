"""Starting another of our processes."""

import os
import sys
from typing import Any

PREFIX = "FREDHOLM_"


def python_module(name: str, *arguments: str) -> list[str]:
    # -P: a user's own worker.py in the current folder must not stand in for ours.
    return [sys.executable, "-P", "-m", name, *arguments]


def environment_with(**options: Any) -> dict[str, str]:
    """This process's environment, with the options that are not None as settings."""
    chosen = {PREFIX + name.upper(): str(value) for name, value in options.items() if value is not None}
    return {**os.environ, **chosen}
