"""Exact random fields."""

__all__: list[str] = []
