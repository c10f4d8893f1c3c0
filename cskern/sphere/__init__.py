"""Covariances on the sphere times Euclidean space."""

__all__: list[str] = []
