"""Neighbours, assembly, ordering and the sparse Cholesky factor."""

from cskern.sparse._assembly import covariance_matrix

__all__ = ["covariance_matrix"]
