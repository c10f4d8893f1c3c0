from typing import Any

from gstools.field import *

from cskern.fields import SRF as SRF, CondSRF as CondSRF

def __getattr__(name: str) -> Any: ...
