"""Compactly supported covariance models."""

__all__: list[str] = []
