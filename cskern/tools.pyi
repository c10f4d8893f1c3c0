from typing import Any

from gstools.tools import *

def __getattr__(name: str) -> Any: ...
