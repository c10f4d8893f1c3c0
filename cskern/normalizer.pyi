from typing import Any

from gstools.normalizer import *

def __getattr__(name: str) -> Any: ...
