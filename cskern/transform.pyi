from typing import Any

from gstools.transform import *

def __getattr__(name: str) -> Any: ...
