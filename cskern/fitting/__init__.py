"""What data say about a model.

``_variogram/`` estimates the empirical variogram. ``_likelihood/`` evaluates the
Gaussian likelihood and maximises it. Fits to a variogram are in ``models/_fit/``.
``_automatic/`` serves ``fit_variogram=True``. ``_plausibility`` warns of senseless
results, from the data's ``_separations``.
"""

from cskern.fitting._likelihood._log_likelihood import log_likelihood
from cskern.fitting._likelihood._maximum_likelihood import fit_likelihood
from cskern.fitting._likelihood._result import LikelihoodFit
from cskern.fitting._variogram._estimate import vario_estimate

__all__ = ["LikelihoodFit", "fit_likelihood", "log_likelihood", "vario_estimate"]
