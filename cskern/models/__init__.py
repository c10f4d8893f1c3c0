"""Compactly supported covariance models.

The families are in ``_wendland``, ``_truncated_powers`` and ``_self_convolutions``.
``_tapered``, ``_sum`` and ``_dimension_walks`` (with ``_walk_models`` and
``_unbounded_walks``) make models from others, and ``_diagnostics`` and
``_convolution_roots`` examine them. ``_base/`` has the base classes, ``_gstools/`` what
is known of any GSTools model, and ``_fit/`` the fits.
"""

from cskern.models._base._compact import CompactModel
from cskern.models._base._validity import Validity
from cskern.models._convolution_roots import convolution_root, root_test
from cskern.models._diagnostics import Diagnosis, diagnose
from cskern.models._dimension_walks import descente, hole_effect, montee, turning_bands
from cskern.models._self_convolutions import EuclidHat, MinimumVariance, Spherical, Wu
from cskern.models._tapered import Tapered
from cskern.models._truncated_powers import (
    Askey,
    Buhmann,
    GeneralizedAskey,
    TruncatedPower,
)
from cskern.models._wendland import (
    GeneralizedWendland,
    Trigub,
    Wendland,
    WendlandDifference,
    WendlandMatern,
)

#: Each family's class, by its name. All can be built without arguments.
MODELS: dict[str, type[CompactModel]] = {
    family.__name__: family
    for family in (
        *(Wendland, Askey, Spherical, GeneralizedWendland, WendlandMatern),
        *(GeneralizedAskey, Buhmann, Wu, Trigub, EuclidHat, MinimumVariance),
        *(WendlandDifference, TruncatedPower),
    )
}

__all__ = [
    "MODELS",
    "Askey",
    "Buhmann",
    "CompactModel",
    "Diagnosis",
    "EuclidHat",
    "GeneralizedAskey",
    "GeneralizedWendland",
    "MinimumVariance",
    "Spherical",
    "Tapered",
    "Trigub",
    "TruncatedPower",
    "Validity",
    "Wendland",
    "WendlandDifference",
    "WendlandMatern",
    "Wu",
    "convolution_root",
    "descente",
    "diagnose",
    "hole_effect",
    "montee",
    "root_test",
    "turning_bands",
]
