"""Exact sparse kriging."""

__all__: list[str] = []
