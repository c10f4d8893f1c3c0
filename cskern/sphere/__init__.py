"""Covariances on the sphere times Euclidean space.

The ``_models/`` take positions ``(lat, lon, *y)`` and work in all solvers of cskern.
``_variogram/`` estimates and fits variograms, ``_spectral/`` has the Schoenberg
expansion with a generator of fields, ``_dimension_walks/`` five operators that walk
between dimensions, and ``_plot`` the pictures.
"""

from cskern.sphere._dimension_walks._operators import (
    DimensionWalk,
    descente_euclidean,
    descente_sphere,
    montee_both,
    montee_euclidean,
    montee_sphere,
    schoenberg,
)
from cskern.sphere._models._great_circle import GreatCircle
from cskern.sphere._models._nonseparable import DynamicWendland, Gneiting, Multiquadric
from cskern.sphere._models._products import Product, ProductSum
from cskern.sphere._models._sphere_model import SphereModel
from cskern.sphere._models._user_models import FunctionModel, SchoenbergSeries
from cskern.sphere._spectral._harmonics import Harmonics
from cskern.sphere._variogram._distance_lag_estimate import Variogram, vario_estimate

__all__ = [
    "DimensionWalk",
    "DynamicWendland",
    "FunctionModel",
    "Gneiting",
    "GreatCircle",
    "Harmonics",
    "Multiquadric",
    "Product",
    "ProductSum",
    "SchoenbergSeries",
    "SphereModel",
    "Variogram",
    "descente_euclidean",
    "descente_sphere",
    "montee_both",
    "montee_euclidean",
    "montee_sphere",
    "schoenberg",
    "vario_estimate",
]
