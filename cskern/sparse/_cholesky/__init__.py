"""The global solver: a Cholesky factor of the whole matrix, multifrontal or dense."""
