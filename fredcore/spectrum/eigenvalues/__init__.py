"""The largest eigenvalues of a compact operator, with error estimates. See docs/eigenvalues.md.

Each module imports only those before it:

    leading.py             the largest eigenvalues of one matrix, and their invariant subspaces
    clusters.py            their errors, and which of them the errors leave apart
    search.py              refinement until the eigenvalues meet their tolerance
    certain.py             the errors of sampled profiles, and the eigenvalues that are certain
    extended.py            the same in extended precision
    listing.py             what may be reported of them, and the warnings
    rough_determinant.py   the determinant that they give, to a few digits
    zeros.py               the zeros in a contour that they stand for
"""

from fredcore.spectrum.eigenvalues.clusters import Cluster
from fredcore.spectrum.eigenvalues.listing import Listing, largest_eigenvalues

__all__ = ["Cluster", "Listing", "largest_eigenvalues"]
