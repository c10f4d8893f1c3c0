"""The 20-digit reference values in ``tests/data``."""

import json
from functools import cache
from pathlib import Path


@cache
def _table(name):
    return json.loads((Path(__file__).parents[1] / "data" / f"{name}.json").read_text())


def reference_rows(name, **wanted):
    """Return the rows of a table whose fields have one of the wanted values."""
    rows = [
        row
        for row in _table(name)
        if all(
            row[field] in (value if isinstance(value, tuple | list | set) else [value])
            for field, value in wanted.items()
        )
    ]
    assert rows, f"no reference rows in {name} for {wanted}"
    return rows
