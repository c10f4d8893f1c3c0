"""The global solver: a multifrontal Cholesky factor of the whole matrix."""
