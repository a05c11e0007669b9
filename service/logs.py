"""One log format for every process."""

import logging


def configure_logging(role: str, level: str) -> None:
    """Our own messages from `level` up go to standard error; other libraries' only from warnings up."""
    logging.basicConfig(
        format=f"%(asctime)s %(levelname)-7s {role}[%(process)d] %(message)s",
        level=logging.WARNING,
        force=True,
    )
    for package in ("service", "worker"):
        logging.getLogger(package).setLevel(level.upper())
