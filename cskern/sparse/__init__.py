"""Neighbours, assembly, ordering and the sparse Cholesky factor."""

from cskern.sparse._assembly import covariance_matrix
from cskern.sparse._local._local_solver import LocalSolver

__all__ = ["LocalSolver", "covariance_matrix"]
