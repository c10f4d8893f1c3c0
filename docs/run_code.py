"""Run the Python blocks of the README and of each page in order.

A text block right after a Python block is what that block prints, and is checked. With
--update it is rewritten instead, and so is a picture images/<page>_*.png right after
either, from the block's figure. Other arguments name the pages or scripts to run;
the examples are otherwise left to Sphinx, which runs them for the gallery.
"""

import math
import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

DOCS = Path(__file__).resolve().parent
BLOCK = re.compile(
    r"^```python\n(?P<code>.*?)^```\n"
    r"(?:\n```text\n(?P<output>.*?)^```\n)?"
    r"(?:\n!\[[^]]*\]\(images/(?P<picture>[^)]*)\))?",
    re.MULTILINE | re.DOTALL,
)
NUMBER = re.compile(r"(-?\d+(?:\.\d+)?(?:e[-+]\d+)?)")
END_OF_BLOCK = "\f"
# A palette of 256 colours keeps the file small.
SAVE_FIGURE = """
import matplotlib.pyplot, PIL.Image
matplotlib.pyplot.savefig({path!r}, dpi=80)
matplotlib.pyplot.close("all")
PIL.Image.open({path!r}).convert("RGB").quantize().save({path!r})
"""


def agree(shown: str, printed: str) -> bool:
    """Compare the words exactly, and the numbers within 1 %, as machines differ."""
    ours, theirs = (NUMBER.split(" ".join(text.split())) for text in (shown, printed))
    return ours[::2] == theirs[::2] and all(
        math.isclose(float(a), float(b), rel_tol=0.01)
        for a, b in zip(ours[1::2], theirs[1::2], strict=True)
    )


def execute(code: str) -> subprocess.CompletedProcess[str]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "page.py").write_text(code, encoding="utf-8")
        return subprocess.run(
            [sys.executable, "page.py"],
            cwd=folder,
            env=os.environ | {"MPLBACKEND": "Agg", "PYTHONUTF8": "1"},
            capture_output=True,
            encoding="utf-8",
        )


def run_page(path: Path, update: bool) -> tuple[bool, str]:
    """Return whether a page's code runs and prints what it shows, and the messages."""
    text = path.read_text(encoding="utf-8")
    blocks, code = list(BLOCK.finditer(text)), ""
    for block in blocks:
        code += f"{block['code']}print(end={END_OF_BLOCK!r})\n"
        if update and (block["picture"] or "").startswith(f"{path.stem}_"):
            code += SAVE_FIGURE.format(path=str(DOCS / "images" / block["picture"]))
    result = execute(code)
    if result.returncode:
        return False, result.stderr
    outputs = zip(blocks, result.stdout.split(END_OF_BLOCK)[:-1], strict=True)
    shown = [pair for pair in outputs if pair[0]["output"] is not None]
    if update:
        for block, printed in reversed(shown):
            text = text[: block.start("output")] + printed + text[block.end("output") :]
        path.write_text(text, encoding="utf-8")
        return True, result.stderr
    stale = "".join(
        f"The page shows\n{block['output']}but its code prints\n{printed}"
        for block, printed in shown
        if not agree(block["output"], printed)
    )
    return not stale, result.stderr + stale


def run(path: Path, update: bool = False) -> bool:
    text, start = path.read_text(encoding="utf-8"), time.perf_counter()
    if path.suffix != ".md":
        result = execute(text)
        passed, messages = result.returncode == 0, result.stderr
    elif BLOCK.search(text):
        passed, messages = run_page(path, update)
    else:
        return True
    verdict, seconds = "ok" if passed else "FAILED", time.perf_counter() - start
    print(f"{verdict} {path.name} ({seconds:.0f} s)\n{messages}", end="", flush=True)
    return passed


if __name__ == "__main__":
    paths = [Path(name) for name in sys.argv[1:] if name != "--update"] or [
        DOCS.parent / "README.md",
        *sorted(DOCS.glob("*.md")),
    ]
    with ThreadPoolExecutor(2) as pool:
        passed = pool.map(partial(run, update="--update" in sys.argv), paths)
        sys.exit(not all(list(passed)))
