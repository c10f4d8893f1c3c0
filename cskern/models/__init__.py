"""Compactly supported covariance models."""

from cskern.models._compact import CompactModel
from cskern.models._validity import Validity
from cskern.models._wendland import Askey, Spherical, Wendland

#: Each family's class, by its name.
MODELS = {family.__name__: family for family in (Wendland, Askey, Spherical)}

__all__ = ["MODELS", "Askey", "CompactModel", "Spherical", "Validity", "Wendland"]
