"""Neighbours, assembly, ordering and the sparse Cholesky factor."""

__all__: list[str] = []
