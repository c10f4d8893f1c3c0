"""Variograms and likelihoods."""

__all__: list[str] = []
