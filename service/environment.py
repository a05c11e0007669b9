"""The environment of our processes: what is kept out of it, and what a child is given."""

import os
import sys
from pathlib import Path
from typing import Any

PREFIX = "FREDHOLM_"

# All that Celery, kombu and billiard read from the environment, on the paths that we take.
_CELERY_PREFIXES = ("CELERY_", "KOMBU_", "_MP_FORK_")
_CELERY_NAMES = {
    *("C_BENCH", "C_BENCH_EVERY", "C_FORCE_ROOT", "C_IMPDEBUG", "C_REMDEBUG", "C_STRICT_APP", "C_WARN_APP"),
    *("C_WNOCONF", "AUTOSCALE_KEEPALIVE", "DISABLE_TRACEBACKS", "NOSETPS", "PICKLE_PROTOCOL", "TIMER_DEBUG"),
    *("FORKED_BY_MULTIPROCESSING", "MP_LOG", "MP_MAIN_FILE", "REMAP_SIGTERM", "USE_FAST_LOCALS"),
    *("DJANGO_PROJECT_DIR", "DJANGO_SETTINGS_MODULE"),
}


def forget_celery_settings() -> None:
    """They are another application's, and Celery would put them before ours."""
    for name in list(os.environ):
        if name.startswith(_CELERY_PREFIXES) or name in _CELERY_NAMES:
            del os.environ[name]


def shun_current_folder() -> None:
    """Keep this process, and any Python that it starts, from importing the user's own worker.py or numpy.py.

    Changing folder instead would change the meaning of relative paths in options and settings.
    """
    os.environ["PYTHONSAFEPATH"] = "1"
    # `PYTHONPATH=$PYTHONPATH:/more` leaves an empty entry, which means the current folder.
    entries = os.environ.get("PYTHONPATH", "").split(os.pathsep)
    kept = [entry for entry in entries if os.path.normpath(entry) != os.curdir]
    if entries not in (kept, [""]) and not Path(__file__).parents[1].samefile(os.curdir):
        os.environ["PYTHONPATH"] = os.pathsep.join(kept)
        sys.path[:] = [entry for entry in sys.path if not _is_current_folder(entry)]


def _is_current_folder(path: str) -> bool:
    return os.path.isdir(path) and os.path.samefile(path, os.curdir)


def python_module(name: str, *arguments: str) -> list[str]:
    # The fault handler says where a crash in compiled code happened.
    return [sys.executable, "-P", "-X", "faulthandler", "-m", name, *arguments]


def environment_with(**options: Any) -> dict[str, str]:
    """This process's environment, with the options that are not None as settings."""
    chosen = {PREFIX + name.upper(): str(value) for name, value in options.items() if value is not None}
    return {**os.environ, **chosen}
