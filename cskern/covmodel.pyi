from typing import Any

from gstools.covmodel import *

from cskern.models import Spherical as Spherical

def __getattr__(name: str) -> Any: ...
