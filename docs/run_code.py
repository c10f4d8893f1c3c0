"""Run the examples, and the Python blocks of the README and of each page in order."""

import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

DOCS = Path(__file__).resolve().parent
BLOCK = re.compile(r"^```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run(path: Path) -> bool:
    code = path.read_text(encoding="utf-8")
    if path.suffix == ".md" and not (code := "\n".join(BLOCK.findall(code))):
        return True
    start = time.perf_counter()
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "page.py").write_text(code, encoding="utf-8")
        result = subprocess.run(
            [sys.executable, "page.py"],
            cwd=folder,
            env=os.environ | {"MPLBACKEND": "Agg"},
            capture_output=True,
            text=True,
        )
    verdict = "FAILED" if result.returncode else "ok"
    print(f"{verdict} {path.name} ({time.perf_counter() - start:.0f} s)", flush=True)
    print(result.stderr, end="")
    return result.returncode == 0


if __name__ == "__main__":
    paths = [Path(name) for name in sys.argv[1:]] or [
        DOCS.parent / "README.md",
        *sorted(DOCS.glob("*.md")),
        *sorted(DOCS.glob("examples/*.py")),
    ]
    with ThreadPoolExecutor(2) as pool:
        sys.exit(not all(list(pool.map(run, paths))))
