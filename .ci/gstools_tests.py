"""Run GSTools' own tests with cskern imported in its place. Arguments go to pytest.

pip fetches the source of the installed GSTools into a temporary folder. The run
succeeds if exactly the tests of CORRECTED fail, each for the reason given there.
"""

import contextlib
import os
import re
import subprocess
import sys
import tarfile
import tempfile
from importlib.metadata import version
from pathlib import Path

import pytest

MIGRATING = Path(__file__).resolve().parents[1] / "docs" / "migrating.md"

# For each test that expects what cskern corrects: the subject of the correction's row
# in docs/migrating.md, and a pattern that the report of the failure must hold.
CORRECTED: dict[str, tuple[str, str]] = {
    "tests/test_sum_model.py::TestSumModel::test_generate": (
        "a seeded field of `Spherical`, or of a sum with it",
        r"AssertionError: .* != 3\.7 within 1 places",
    ),
}
MOST_CORRECTED = 5


def fetch_tests(folder: Path) -> None:
    """Put GSTools' tests and their data into a folder, with the imports swapped."""
    pip = [sys.executable, "-m", "pip", "download", "--quiet", "--dest", str(folder)]
    source = ["--no-deps", "--no-binary", "gstools", f"gstools=={version('gstools')}"]
    subprocess.run(pip + source, check=True)
    with tarfile.open(next(folder.glob("*.tar.gz"))) as archive:
        for member in archive:
            _, *parts = Path(member.name).parts
            if member.isfile() and parts[0] == "tests" and ".." not in parts:
                content = archive.extractfile(member).read()
                if member.name.endswith(".py"):
                    content = swap_imports(content)
                path = folder.joinpath(*parts)
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)


def swap_imports(code: bytes) -> bytes:
    code = re.sub(rb"(?m)^(\s*import )gstools$", rb"\1cskern as gstools", code)
    return re.sub(rb"(?m)^(\s*(?:from|import) )gstools\b", rb"\1cskern", code)


class Outcomes:
    """A pytest plugin that keeps the report of each failure, and the tests that ran."""

    def __init__(self) -> None:
        self.ran: set[str] = set()
        self.failures: dict[str, str] = {}

    def pytest_runtest_logreport(self, report: pytest.TestReport) -> None:
        self.ran.add(report.nodeid)
        if report.failed:
            self.failures[report.nodeid] = report.longreprtext


def surprises(outcomes: Outcomes) -> list[str]:
    """Return each way in which the outcomes or the docs disagree with CORRECTED."""
    found = [f"{test} fails" for test in outcomes.failures if test not in CORRECTED]
    if len(CORRECTED) > MOST_CORRECTED:
        found.append(f"more than {MOST_CORRECTED} tests are excused")
    page = MIGRATING.read_text(encoding="utf-8")
    for test, (subject, pattern) in CORRECTED.items():
        if f"\n| {subject} |" not in page:
            found.append(f"{MIGRATING.name} has no row {subject!r}")
        if test in outcomes.ran and not re.search(
            pattern, outcomes.failures.get(test, "")
        ):
            found.append(f"{test} does not fail with {pattern!r}")
    return found


def main() -> int:
    os.environ["MPLBACKEND"] = "Agg"
    outcomes = Outcomes()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        fetch_tests(Path(folder))
        options = ["--rootdir", folder, "--tb=short", *sys.argv[1:]]
        status = pytest.main(options, plugins=[outcomes])
    if status not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
        return status
    problems = surprises(outcomes)
    print(*problems or ["Each failure is a listed correction."], sep="\n")
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
