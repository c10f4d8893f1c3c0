from typing import Any

from gstools.variogram import *

from cskern.fitting import vario_estimate as vario_estimate

vario_estimate_unstructured = vario_estimate

def __getattr__(name: str) -> Any: ...
