"""The slowest eigenvalues of a real matrix that is formed, banded or known only by its products."""
