"""`python -m worker`, which is what `fredholm worker` runs."""

import os
import sys

# A process for each core, so one thread for each process. This must precede the first import of NumPy.
for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
    os.environ.setdefault(f"{library}_NUM_THREADS", "1")
os.environ.setdefault("VECLIB_MAXIMUM_THREADS", "1")

if __name__ == "__main__":
    from service.environment import forget_celery_settings, shun_current_folder
    from service.errors import SetupError
    from service.loading import loading_for_good

    shun_current_folder()
    forget_celery_settings()
    with loading_for_good():
        from worker.main import main

    try:
        main()
    except SetupError as error:
        sys.exit(f"Error: {error}")
