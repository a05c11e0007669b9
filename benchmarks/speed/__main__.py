"""Each piece of work beside its baseline, in one run: python -m benchmarks.speed [NAME ...]

Every row first checks the accuracy of what it timed. It needs an otherwise idle machine with two cores.
"""

import argparse
import platform

import psutil
from threadpoolctl import threadpool_info, threadpool_limits

from benchmarks.speed import (
    breathers,
    distributions,
    drums,
    eigenvalues,
    equations,
    grids,
    growth,
    in_process,
    served,
    small_jobs,
    waves,
)

_MODULES = (
    grids,
    small_jobs,
    in_process,
    equations,
    distributions,
    eigenvalues,
    waves,
    breathers,
    drums,
    served,
    growth,
)
MEASUREMENTS = {measure.__name__: measure for module in _MODULES for measure in module.MEASUREMENTS}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(MEASUREMENTS)}")
    names = parser.parse_args().names or list(MEASUREMENTS)
    if unknown := set(names) - set(MEASUREMENTS):
        parser.error(f"no such measurement: {', '.join(sorted(unknown))}")
    kernels = {library.get("architecture") for library in threadpool_info()} - {None}
    print(f"{platform.machine()}, {psutil.cpu_count()} cores, BLAS kernels {', '.join(kernels)}\n")
    print("| work | ours | baseline | result |\n|---|---|---|---|")
    with threadpool_limits(1):
        for name in names:
            for row in MEASUREMENTS[name]():
                print(row, flush=True)


if __name__ == "__main__":
    main()
