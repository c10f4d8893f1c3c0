from typing import Any

from gstools.random import *

def __getattr__(name: str) -> Any: ...
