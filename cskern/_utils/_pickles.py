"""Keep the pickles of earlier releases readable, and new ones free of private paths.

A pickle names the module of each class and function, and the attributes of each
object. Whenever one of those moves or is renamed, its old name goes into these tables.
"""

import sys
from collections.abc import Mapping
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

# The modules of 0.1.0, below cskern, with entries "name[:place[:present name]]".
# A place is a module below the same package, or below cskern if it starts with a dot.
# Without one, the package exports the name. Private bases are here because a method
# that is pickled unbound, such as `CondSRF.set_pos`, names the class that defines it.
OLD_MODULES = {
    "_warnings": "ValidityWarning",
    "extremes._check": "TcfReport check_tcf",
    "extremes._conversion": "convert ConvertedModel:_processes._conversion",
    "extremes._diameters": "NoStormsError:_tcf._diameters",
    "extremes._families": "Arctan Dagum GeneralizedCauchy PoweredErfc",
    "extremes._fit": "MadogramFit fit_madogram",
    "extremes._gaussian": """BrownResnick ExtremalBinaryGaussian ExtremalGaussian
        VarianceMixedBrownResnick""",
    "extremes._madogram": "madogram",
    "extremes._maps": "inverse_map_r inverse_map_s inverse_map_t map_r map_s map_t",
    "extremes._operators": "BallProduct TurningBands",
    "extremes._poisson": "PoissonStorms",
    "extremes._power": "PowerVariogram",
    "extremes._process": "MaxStableProcess",
    "extremes._storms": """MixedMovingMaxima MovingMaxima RandomBalls
        RadialStorms:_processes._storms""",
    "extremes._tail_model": "TailCorrelation",
    "fields._cond_srf": "CondSRF",
    "fields._generators": """CirculantEmbedding Exact MovingAverage SparseCholesky
        SeededGenerator:_generators""",
    "fields._srf": "SRF",
    "fitting._fit": "fit_likelihood",
    "fitting._likelihood": "log_likelihood",
    "fitting._result": "LikelihoodFit",
    "fitting._variogram": "vario_estimate",
    "krige._krige": "Krige",
    "krige._methods": "Detrended ExtDrift Ordinary Simple Universal",
    "krige._positions": "CheckedPositions:._utils._checked_field",
    "models._checked": "CheckedModel:_base._model",
    "models._compact": "CompactModel SpectralModel:_base._compact",
    "models._convolutions": "EuclidHat MinimumVariance Spherical Wu",
    "models._derived": "DerivedModel:_base._derived",
    "models._diagnosis": "Diagnosis diagnose Check:_diagnostics",
    "models._fit": "fit_variogram:_fit._variogram_fit",
    "models._habits": "ExactHabits:_base._unit_free:UnitFreeMethods",
    "models._operators": "descente hole_effect montee turning_bands",
    "models._powers": "Askey Buhmann GeneralizedAskey TruncatedPower",
    "models._roots": "convolution_root root_test",
    "models._sum": "SumModel:_sum",
    "models._tapered": "Tapered",
    "models._validity": "Validity",
    "models._walks": """Descente:_walk_models HoleEffect:_walk_models
        Montee:_walk_models TurningBands:_walk_models:TurningBandsModel""",
    "models._wendland": """GeneralizedWendland Trigub Wendland WendlandDifference
        WendlandMatern""",
    "radial._root_test": "RootTest",
    "radial._roots": """ConvolutionRoot BesselRoot:_root_functions
        PowerRoot:_root_functions RampRoot:_root_functions""",
    "radial._table": "TableError:_compiled._chebyshev_table",
    "radial._wendland": "WendlandPolynomial wendland_polynomial",
    "sparse._assembly": "covariance_matrix",
    "sparse._drift": "Monomial:_drift",
    "sphere._base": "SphereModel",
    "sphere._families": "DynamicWendland Gneiting Multiquadric",
    "sphere._great_circle": "GreatCircle",
    "sphere._harmonics": "Harmonics",
    "sphere._one_distance": "OneDistance:_models._one_distance",
    "sphere._operators": """DimensionWalk descente_euclidean descente_sphere montee_both
        montee_euclidean montee_sphere schoenberg""",
    "sphere._plot": "plot_model:_plot",
    "sphere._products": "Product ProductSum",
    "sphere._variogram": "Variogram vario_estimate",
}

# For each class, the attributes of 0.1.0 and their present names; None if dropped.
OLD_ATTRIBUTES: dict[str, dict[str, str | None]] = {
    "CheckedModel": {"_boxes": "_search_bounds", "_limits": "_user_bounds"},
    "Harmonics": {"_model": "model", "_seed": "_entropy", "_fixed": "_given_degree"}
    | dict.fromkeys(["_degree", "_error", "_cache"]),
}


def current_state(owner: str, state: Mapping[str, Any]) -> dict[str, Any]:
    """Return the unpickled state of the class ``owner`` under its present names."""
    renamed = ((OLD_ATTRIBUTES[owner].get(name, name), state[name]) for name in state)
    return {name: value for name, value in renamed if name is not None}


def claim_exports(*packages: ModuleType) -> None:
    """Make each exported class and function name the first package that exports it."""
    for package in reversed(packages):
        for name in package.__all__:
            if callable(exported := getattr(package, name)):
                exported.__module__ = package.__name__


def restore_old_modules() -> None:
    """Make the names in `OLD_MODULES` importable from where they were."""
    for old in OLD_MODULES:
        path = f"cskern.{old}"
        # Some of the old paths are still in use, and cskern has imported those.
        module = sys.modules.setdefault(path, ModuleType(path))
        vars(module)["__getattr__"] = partial(_find_moved, old)


def _find_moved(old: str, name: str) -> Any:
    """Return what was called ``name`` in the module ``old``."""
    package = f"cskern.{old}".rpartition(".")[0]
    for entry in OLD_MODULES[old].split():
        old_name, _, location = entry.partition(":")
        if old_name == name:
            place, _, new_name = location.partition(":")
            return getattr(import_module(f".{place}", package), new_name or name)
    raise AttributeError(f"module 'cskern.{old}' has no attribute {name!r}")
