"""Variograms and likelihoods."""

from cskern.fitting._variogram import vario_estimate

__all__ = ["vario_estimate"]
