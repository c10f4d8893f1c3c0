"""Tail correlation functions and max-stable fields."""

__all__: list[str] = []
