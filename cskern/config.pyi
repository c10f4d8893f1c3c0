from typing import Any

from gstools.config import *

def __getattr__(name: str) -> Any: ...
