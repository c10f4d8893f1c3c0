"""Variograms and likelihoods."""

from cskern.fitting._fit import fit_likelihood
from cskern.fitting._likelihood import log_likelihood
from cskern.fitting._result import LikelihoodFit
from cskern.fitting._variogram import vario_estimate

__all__ = ["LikelihoodFit", "fit_likelihood", "log_likelihood", "vario_estimate"]
