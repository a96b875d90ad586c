"""Linear algebra: linear maps, their factorisations, and eigenvalues."""
